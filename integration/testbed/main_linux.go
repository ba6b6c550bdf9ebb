package main

import (
	"context"
	"errors"
	"io"
	"os"
	"runtime"

	"github.com/udmtransfer/udm/integration/lab"
)

// A host's thread must be able to exit, which the main thread cannot. This keeps
// every other goroutine off it.
func init() { runtime.LockOSThread() }

func main() { lab.Main("testbed", run) }

func run(ctx context.Context, args []string, out io.Writer) error {
	o, err := parseOptions(args)
	if err != nil {
		return err
	}
	if os.Geteuid() != 0 {
		return errors.New("network namespaces need root; run it with sudo")
	}
	return lab.Use(ctx, "", o.bin, func(l *lab.Lab) error {
		b := &bench{l, o, out}
		if o.neighbour {
			return b.neighbourTable(ctx)
		}
		return b.efficiencyTable(ctx)
	})
}
