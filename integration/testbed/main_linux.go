package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// A host's thread must be able to exit, which the main thread cannot. This keeps
// every other goroutine off it.
func init() { runtime.LockOSThread() }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	err := run(ctx, os.Args[1:])
	interrupted := ctx.Err() != nil
	stop()
	switch {
	case interrupted:
		os.Exit(130)
	case err == nil || errors.Is(err, flag.ErrHelp):
		return
	}
	fmt.Fprintln(os.Stderr, "testbed:", err)
	if errors.Is(err, fault.Usage) {
		os.Exit(2)
	}
	os.Exit(1)
}

func run(ctx context.Context, args []string) error {
	o, err := parseOptions(args)
	if err != nil {
		return err
	}
	if os.Geteuid() != 0 {
		return errors.New("network namespaces need root; run it with sudo")
	}
	dir, err := os.MkdirTemp("", "udm-testbed-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	b := &bench{options: o, dir: dir}
	if err := b.prepareUDM(ctx); err != nil {
		return err
	}
	if o.neighbour {
		return b.neighbourTable(ctx)
	}
	return b.efficiencyTable(ctx)
}
