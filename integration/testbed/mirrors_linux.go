package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/udmtransfer/udm/integration/lab"
)

// aria2Flags did as well as any others that docs/performance.md lists. aria2 splits a
// range no finer than 1 MiB.
const aria2Flags = "-k 1M --timeout=2"

// udmMirrors is the tool that fetches from a udmsend on each link.
func (b *bench) udmMirrors(ctx context.Context, n *network, source, target string) (func() error, error) {
	var stops []func() float64
	var needed float64
	n.undo = append(n.undo, func() {
		var sent float64
		for _, stop := range stops {
			sent += stop()
		}
		if b.verbose && needed > 0 {
			fmt.Fprintf(os.Stderr, "  the mirrors sent %.3f symbols for each one needed\n", sent/needed)
		}
	})
	args := []string{"--out", target}
	for i := range n.specs {
		at := address(i, senderEnd) + ":7457"
		// The mirrors outlast the run's limit, until the network is closed.
		stop, err := b.Serve(context.WithoutCancel(ctx), lab.End{Args: []string{"--listen", at, "--serve", source}, Start: n.sender.start})
		if err != nil {
			return nil, err
		}
		stops, args = append(stops, stop), append(args, "--mirror", strings.TrimSuffix(at+","+b.linkOptions, ","))
	}
	return func() (err error) {
		needed, err = b.Fetch(ctx, lab.End{Args: args, Start: n.receiver.start})
		return err
	}, nil
}

// aria2 is the tool that fetches byte ranges over HTTP, from a server with BBR on each link.
func (b *bench) aria2(ctx context.Context, n *network, source, target string) (func() error, error) {
	if err := n.widenTCP(); err != nil {
		return nil, err
	}
	config := net.ListenConfig{Control: useCongestion("bbr")}
	config.SetMultipathTCP(false)
	listener, err := inside(n.sender, func() (net.Listener, error) { return config.Listen(ctx, "tcp4", ":80") })
	if err != nil {
		return nil, err
	}
	server := &http.Server{
		Handler:           http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, source) }),
		ReadHeaderTimeout: time.Minute,
	}
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(listener) }) // it only ever ends by being closed
	n.undo = append(n.undo, serving.Wait, func() { _ = server.Close() })

	args := []string{"--no-conf", "--no-proxy=10.99.0.0/16", "--file-allocation=none", "--summary-interval=0", fmt.Sprint("--split=", len(n.specs))}
	args = append(append(args, strings.Fields(b.aria2Flags)...), "--dir", filepath.Dir(target), "--out", filepath.Base(target))
	for i := range n.specs {
		args = append(args, "http://"+address(i, senderEnd)+"/file")
	}
	return func() error { return n.receiver.run(exec.CommandContext(ctx, "aria2c", args...)) }, nil
}
