package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"
)

const commands = "github.com/udmtransfer/udm/cmd/"

// prepareUDM builds the commands, unless they are given, and makes a key.
func (b *bench) prepareUDM(ctx context.Context) error {
	if !b.neighbour && !slices.Contains(b.tools, "udm") {
		return nil
	}
	if b.bin == "" {
		b.bin = b.dir
		// Under sudo, git refuses to describe another user's repository.
		build := exec.CommandContext(ctx, "go", "build", "-buildvcs=false", "-o", b.bin, commands+"udmsend", commands+"udmrecv")
		build.Stderr = os.Stderr
		if err := build.Run(); err != nil {
			return fmt.Errorf("building udm: %w; run from the repository, or give -bin", err)
		}
	}
	var err error
	if b.bin, err = filepath.Abs(b.bin); err != nil {
		return err
	}
	key, err := b.command(ctx, "udmsend", "--new-key").Output()
	if err != nil {
		return fmt.Errorf("making a key: %w", err)
	}
	b.key = strings.TrimSpace(string(key))
	return nil
}

func (b *bench) command(ctx context.Context, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, filepath.Join(b.bin, name), args...)
	cmd.Env = append(os.Environ(), "UDM_KEY="+b.key)
	return cmd
}

// udm is the tool that copies with the built commands and their default settings.
func (b *bench) udm(ctx context.Context, n *network, source, target string) (func() error, error) {
	group, ctx := errgroup.WithContext(ctx)
	launch := func(h *host, cmd *exec.Cmd) {
		group.Go(func() error {
			var complaint bytes.Buffer // with --quiet, only errors
			cmd.Stderr = &complaint
			err := h.start(cmd)
			if err == nil {
				err = cmd.Wait()
			}
			if err != nil {
				return fmt.Errorf("%s: %w: %q", filepath.Base(cmd.Path), err, bytes.TrimSpace(complaint.Bytes()))
			}
			return nil
		})
	}

	receiver := b.command(ctx, "udmrecv", "--quiet", "--json", "--out", target)
	listening := make(chan struct{}) // which is the first event
	receiver.Stdout = onWrite(sync.OnceFunc(func() { close(listening) }))
	launch(n.receiver, receiver)
	select {
	case <-listening:
	case <-ctx.Done():
		return nil, group.Wait()
	}

	args := []string{"--quiet", source}
	for i := range n.specs {
		args = append(args, "--to", address(i, receiverEnd))
	}
	return func() error {
		launch(n.sender, b.command(ctx, "udmsend", args...))
		return group.Wait()
	}, nil
}

// onWrite is a writer that discards what it is given, and calls itself.
type onWrite func()

func (f onWrite) Write(p []byte) (int, error) {
	f()
	return len(p), nil
}
