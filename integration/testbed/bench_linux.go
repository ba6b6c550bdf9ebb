package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
)

// A tool readies its receiver, and returns a function that runs its sender and
// waits for both. The caller must call that; the context ends them early.
type tool func(ctx context.Context, n *network, source, target string) (send func() error, err error)

// A bench runs the measurements that its options ask for.
type bench struct {
	options
	dir string // for the commands and the files
	key string
}

// A trial is one run of a scenario, on a network of its own.
type trial struct {
	*network
	scenario       scenario
	payload        payload
	target, prefix string
}

// median measures a scenario -runs times. Every tool meets the same seeds.
func (b *bench) median(s scenario, label string, measure func(trial) (float64, error)) (float64, error) {
	specs, err := s.specs()
	if err != nil {
		return 0, err
	}
	payload, err := writePayload(filepath.Join(b.dir, "payload"), s.bytes())
	if err != nil {
		return 0, err
	}
	results := make([]float64, b.runs)
	for i := range results {
		t := trial{scenario: s, payload: payload, prefix: fmt.Sprintf("%s, %s, run %d", s.name, label, i+1)}
		if results[i], err = b.try(t, specs, b.seed+uint64(i), measure); err != nil {
			return 0, fmt.Errorf("%s: %w", t.prefix, err)
		}
	}
	slices.Sort(results)
	return results[(b.runs-1)/2], nil // of two in the middle, the worse
}

func (b *bench) try(t trial, specs []emulator.Spec, seed uint64, measure func(trial) (float64, error)) (float64, error) {
	out, err := os.MkdirTemp(b.dir, "out") // new each time, or udm would resume
	if err != nil {
		return 0, err
	}
	defer func() { _ = os.RemoveAll(out) }()
	t.target = filepath.Join(out, "copy")
	if t.network, err = newNetwork(specs, seed); err != nil {
		return 0, err
	}
	defer t.close()
	return measure(t)
}

func (b *bench) describe(t trial, format string, args ...any) {
	if b.verbose {
		fmt.Fprintf(os.Stderr, "%s: %s\n", t.prefix, fmt.Sprintf(format, args...))
	}
}

func (b *bench) efficiencyTable(ctx context.Context) error {
	printRow("scenario", b.tools...)
	for _, s := range b.scenarios {
		var cells []string
		for _, name := range b.tools {
			copier := tool(b.udm)
			if congestion, ok := strings.CutPrefix(name, "mptcp-"); ok {
				copier = mptcp(congestion)
			}
			median, err := b.median(s, name, func(t trial) (float64, error) { return b.efficiency(ctx, t, copier) })
			if err != nil {
				return err
			}
			cell := "-"
			if median > 0 {
				cell = fmt.Sprintf("%.3f", median)
			}
			cells = append(cells, cell)
		}
		printRow(s.name, cells...)
	}
	return nil
}

// efficiency times one copy. It is zero for one that does not finish in time.
func (b *bench) efficiency(parent context.Context, t trial, copier tool) (float64, error) {
	ctx, cancel := context.WithTimeout(parent, b.limit)
	defer cancel()
	send, err := copier(ctx, t.network, t.payload.path, t.target)
	if err != nil {
		return 0, err
	}
	start := time.Now()
	t.connect()
	err = send()
	taken := time.Since(start)
	// A dial may meet the deadline a moment before the context does.
	if deadline, _ := ctx.Deadline(); err != nil && !time.Now().Before(deadline) {
		b.describe(t, "unfinished after %v, %s", b.limit, t.deliveries())
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	ideal := emulator.Ideal(t.scenario.bytes(), t.specs)
	offered, delivered := t.traffic()
	efficiency := ideal.Seconds() / taken.Seconds()
	b.describe(t, "efficiency %.3f (%.2f s, ideal %.2f s), wire %.3f, offered %.3f, %s",
		efficiency, taken.Seconds(), ideal.Seconds(),
		float64(delivered)/float64(t.scenario.bytes()), float64(offered)/float64(delivered), t.deliveries())
	return efficiency, t.payload.check(t.target)
}

func printRow(first string, cells ...string) {
	row := fmt.Sprintf("%-12s", first)
	for _, cell := range cells {
		row += fmt.Sprintf(" %12s", cell)
	}
	fmt.Println(row)
}
