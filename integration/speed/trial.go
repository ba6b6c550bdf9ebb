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
	source string    // a path, or "-" for stdin
	stdin  io.Reader // with it, the receiver writes to stdout
	stdout io.Writer
	links  []string // specifications; "" is plain loopback
	flags  []string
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
	args := append([]string{t.source}, t.flags...)
	for i, text := range t.links {
		to := address
		if text != "" {
			spec, err := emulator.ParseSpec(text)
			if err != nil {
				return r, err
			}
			relay, err := emulator.NewRelay(address, spec, uint64(i))
			if err != nil {
				return r, err
			}
			defer relay.Close()
			to = relay.Addr()
		}
		args = append(args, "--to", to)
	}
	return send(lab.End{Args: args, Stdin: t.stdin})
}
