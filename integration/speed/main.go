// Speed measures the built commands on loopback, with no need for root. Run it
// from anywhere in the repository, on an idle machine:
//
//	go run ./integration/speed                  # everything; needs 21 GB in -dir
//	go run ./integration/speed -runs 5 loopback compress
//
// The measurements are loopback, compress, bytes, files, pipe and latency. Each
// line gives the median of -runs, and every copy is compared with its source.
// Peak memory is shown on Linux only.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
)

var measurements = []struct {
	name string
	run  func(*lab) error
}{
	{"loopback", (*lab).loopback},
	{"compress", (*lab).compress},
	{"bytes", (*lab).bytes},
	{"files", (*lab).files},
	{"pipe", (*lab).pipe},
	{"latency", (*lab).latency},
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "speed:", err)
		os.Exit(1)
	}
}

func run() error {
	if role := os.Getenv(bareRole); role != "" {
		return runBare(role, os.Args[1:])
	}
	dir := flag.String("dir", "/dev/shm", "folder for the files, best on tmpfs")
	runs := flag.Int("runs", 3, "runs for each figure")
	flag.Parse()
	if *runs < 1 {
		return errors.New("-runs must be at least 1")
	}
	var names []string
	for _, m := range measurements {
		names = append(names, m.name)
	}
	for _, name := range flag.Args() {
		if !slices.Contains(names, name) {
			return fmt.Errorf("%q is not one of %v", name, names)
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	l, err := newLab(ctx, *dir, *runs)
	if err != nil {
		return err
	}
	defer l.close()
	for _, m := range measurements {
		if flag.NArg() > 0 && !slices.Contains(flag.Args(), m.name) {
			continue
		}
		if err := errors.Join(m.run(l), l.clear()); err != nil {
			return fmt.Errorf("%s: %w", m.name, err)
		}
	}
	return nil
}
