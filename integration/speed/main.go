// Speed measures the built commands on loopback, with no need for root. Run it
// from anywhere in the repository, on an idle machine:
//
//	go run ./integration/speed                  # everything; needs 31 GB in -dir
//	go run ./integration/speed -runs 5 loopback compress
//
// The measurements are loopback, scp, cpu, compress, bytes, files, resend, resend-large, outbox, pipe,
// feed, latency, wake and relay.
// Each line gives the median of -runs, and every copy is compared with its source.
// Peak memory is shown, and wake is measured, on Linux only.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/udmtransfer/udm/integration/lab"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var measurements = map[string]func(*bench) error{
	"loopback":     (*bench).loopback,
	"scp":          (*bench).besideSCP,
	"cpu":          (*bench).cpu,
	"compress":     (*bench).compress,
	"bytes":        (*bench).bytes,
	"files":        (*bench).files,
	"resend":       (*bench).resend,
	"resend-large": (*bench).resendLarge,
	"outbox":       (*bench).outbox,
	"pipe":         (*bench).pipe,
	"feed":         (*bench).feed,
	"latency":      (*bench).latency,
	"wake":         (*bench).wake,
	"relay":        (*bench).relay,
}

// A bench takes measurements and prints them.
type bench struct {
	*lab.Lab
	ctx  context.Context
	runs int
	out  io.Writer
}

func (b *bench) printf(format string, args ...any) { _, _ = fmt.Fprintf(b.out, format, args...) }

func main() { lab.Main("speed", run) }

func run(ctx context.Context, args []string, out io.Writer) error {
	if role := os.Getenv(bareRole); role != "" {
		return runBare(role, args)
	}
	flags := flag.NewFlagSet("speed", flag.ExitOnError)
	dir := flags.String("dir", "/dev/shm", "folder for the files, best on tmpfs")
	runs := flags.Int("runs", 3, "runs for each figure")
	programs := flags.String("programs", "", "folder with the commands to measure, in place of a new build")
	_ = flags.Parse(args) // which exits on an error
	names, all := flags.Args(), slices.Sorted(maps.Keys(measurements))
	if len(names) == 0 {
		names = all
	}
	if *runs < 1 || slices.ContainsFunc(names, func(name string) bool { return measurements[name] == nil }) {
		return fault.Usage.Errorf("give -runs of at least 1, and measurements from %v", all)
	}
	return lab.Use(ctx, *dir, *programs, func(l *lab.Lab) error {
		for _, name := range names {
			err := measurements[name](&bench{l, ctx, *runs, out})
			if err = errors.Join(err, os.RemoveAll(l.Work), os.Mkdir(l.Work, 0o700)); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
		return nil
	})
}
