package main

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/udmtransfer/udm/integration/lab"
	"github.com/udmtransfer/udm/internal/emulator"
)

const runLimit = 10 * time.Minute

// A trial is one transfer to measure.
type trial struct {
	source  string    // a path, or "-" for stdin
	stdin   io.Reader // with it, the receiver writes to stdout
	stdout  io.Writer
	links   []string // specifications; "" is plain loopback
	options string   // for each link, such as ",tcp"
	flags   []string
}

func (b *bench) transfer(t trial) (r lab.Result, err error) {
	ctx, cancel := context.WithTimeout(b.ctx, runLimit)
	defer cancel()
	out := "-"
	if t.stdin == nil {
		out = filepath.Join(b.Work, "copy")
		defer func() { err = errors.Join(err, lab.Compare(t.source, out), os.RemoveAll(out)) }()
	}
	address, send, err := b.Listen(ctx, lab.End{Args: []string{"--listen", "127.0.0.1:0", "--out", out}, Stdout: t.stdout})
	if err != nil {
		return r, err
	}
	addresses, closeLinks, err := openLinks(address, t.links)
	if err != nil {
		return r, err
	}
	defer closeLinks()
	args := append([]string{t.source}, t.flags...)
	for _, to := range addresses {
		args = append(args, "--to", to+t.options)
	}
	return send(lab.End{Args: args, Stdin: t.stdin})
}

// openLinks returns an address for each link, which leads to target.
func openLinks(target string, links []string) (addresses []string, closeAll func(), _ error) {
	var relays []*emulator.Relay
	closeAll = func() {
		for _, relay := range relays {
			relay.Close()
		}
	}
	for i, text := range links {
		if text == "" {
			addresses = append(addresses, target)
			continue
		}
		spec, err := emulator.ParseSpec(text)
		var relay *emulator.Relay
		if err == nil {
			relay, err = emulator.NewRelay(target, spec, uint64(i), time.Now())
		}
		if err != nil {
			closeAll()
			return nil, nil, err
		}
		relays, addresses = append(relays, relay), append(addresses, relay.Addr())
	}
	return addresses, closeAll, nil
}
