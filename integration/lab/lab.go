// Package lab is what the measuring programs share: built commands, a folder to
// work in, payloads, a timed transfer and a private sshd.
package lab

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

// Main runs a measuring program until it ends or a signal comes, and exits.
func Main(name string, run func(ctx context.Context, args []string, out io.Writer) error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	// A socket raises SIGPIPE too, so only a failed write shows that the reader is gone.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	err := run(ctx, os.Args[1:], output{stop})
	interrupted := ctx.Err() != nil
	stop()
	switch {
	case interrupted:
		os.Exit(130)
	case err == nil || errors.Is(err, flag.ErrHelp):
		os.Exit(0)
	}
	fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
	if errors.Is(err, fault.Usage) {
		os.Exit(2)
	}
	os.Exit(1)
}

// An output is standard output, and stops the program if it fails.
type output struct{ stop func() }

func (o output) Write(p []byte) (int, error) {
	n, err := os.Stdout.Write(p)
	if err != nil {
		o.stop()
	}
	return n, err
}

// A Lab has the commands, and a key for them.
type Lab struct {
	Key string
	// Work is an empty folder for payloads and copies.
	Work           string
	programs, temp string
}

// Use makes a lab whose Work is under dir, calls use, and removes the lab. The
// commands are those in the folder programs, or if that is "" are built.
func Use(ctx context.Context, dir, programs string, use func(*Lab) error) (err error) {
	l := &Lab{Key: transport.NewKey().String()}
	defer func() { err = errors.Join(err, os.RemoveAll(l.Work), os.RemoveAll(l.temp)) }()
	if l.Work, err = os.MkdirTemp(dir, "udm-lab"); err != nil {
		return err
	}
	if programs != "" {
		l.programs, err = filepath.Abs(programs)
	} else {
		err = l.build(ctx)
	}
	if err != nil {
		return err
	}
	return use(l)
}

// build keeps the commands out of Work, where the system may refuse to run them.
func (l *Lab) build(ctx context.Context) (err error) {
	if l.temp, err = os.MkdirTemp("", "udm-lab"); err != nil {
		return err
	}
	l.programs = l.temp
	return harness.Build(ctx, harness.Target{}, l.programs)
}

// Median returns the middle figure, or the lower of the two in the middle.
func Median(figures []float64) float64 {
	return slices.Sorted(slices.Values(figures))[(len(figures)-1)/2]
}
