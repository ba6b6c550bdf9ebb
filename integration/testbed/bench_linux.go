package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/integration/lab"
	"github.com/udmtransfer/udm/internal/emulator"
)

// A tool readies the end that listens, and returns a function that runs the other and
// waits for the copy. The caller must call that; the context ends them early.
type tool func(ctx context.Context, n *network, source, target string) (send func() error, err error)

// A bench runs the measurements that its options ask for.
type bench struct {
	*lab.Lab
	options
	out io.Writer
}

func (b *bench) tool(name string) tool {
	switch name {
	case "udm":
		return b.udm
	case "udm-mirrors":
		return b.udmMirrors
	case "aria2":
		return b.aria2
	case "scp":
		return b.overSSH(scp, "cubic")
	case "scp-bbr":
		return b.overSSH(scp, "bbr")
	case "rsync":
		return b.overSSH(rsync, "cubic")
	case "rsync-bbr":
		return b.overSSH(rsync, "bbr")
	}
	return mptcp(strings.TrimPrefix(name, "mptcp-"))
}

// udm is the tool that copies with the built commands and, but for -options, their defaults.
func (b *bench) udm(ctx context.Context, n *network, source, target string) (func() error, error) {
	_, send, err := b.Listen(ctx, lab.End{Args: []string{"--out", target}, Start: n.receiver.start})
	args := []string{source}
	for i := range n.specs {
		args = append(args, "--to", strings.TrimSuffix(address(i, receiverEnd)+","+b.linkOptions, ","))
	}
	return func() error {
		_, err := send(lab.End{Args: args, Start: n.sender.start})
		return err
	}, err
}

// A trial is one run of a scenario, on a network of its own.
type trial struct {
	*network
	scenario               scenario
	source, target, prefix string
}

// median measures a scenario -runs times. Every tool meets the same seeds.
func (b *bench) median(s scenario, label string, measure func(trial) (figure, error)) (figure, error) {
	specs, err := s.specs()
	if err != nil {
		return figure{}, err
	}
	source, err := b.RandomFile(s.bytes())
	if err != nil {
		return figure{}, err
	}
	results := make([]figure, b.runs)
	for i := range results {
		t := trial{scenario: s, source: source, prefix: fmt.Sprintf("%s, %s, run %d", s.name, label, i+1)}
		if results[i], err = b.try(t, specs, b.seed+uint64(i), measure); err != nil {
			return figure{}, fmt.Errorf("%s: %w", t.prefix, err)
		}
	}
	return medianFigure(results), nil
}

func (b *bench) try(t trial, specs []emulator.Spec, seed uint64, measure func(trial) (figure, error)) (figure, error) {
	out, err := os.MkdirTemp(b.Work, "out") // new each time, or udm would resume
	if err != nil {
		return figure{}, err
	}
	defer func() { _ = os.RemoveAll(out) }()
	t.target = filepath.Join(out, "copy")
	if t.network, err = newNetwork(specs, seed); err != nil {
		return figure{}, err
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
	b.printRow("scenario", b.tools...)
	for _, s := range b.scenarios {
		var cells []string
		for _, name := range b.tools {
			median, err := b.median(s, name, func(t trial) (figure, error) { return b.efficiency(ctx, t, name) })
			if err != nil {
				return err
			}
			cells = append(cells, median.String())
		}
		b.printRow(s.name, cells...)
	}
	return nil
}

// efficiency times one copy by the named tool.
func (b *bench) efficiency(parent context.Context, t trial, name string) (figure, error) {
	ctx, cancel := context.WithTimeout(parent, b.limit)
	defer cancel()
	send, err := b.tool(name)(ctx, t.network, t.source, t.target)
	if err != nil {
		return figure{}, err
	}
	start := time.Now()
	t.connect()
	err = send()
	taken := time.Since(start)
	// A dial may meet the deadline a moment before the context does.
	if deadline, _ := ctx.Deadline(); err != nil && !time.Now().Before(deadline) {
		b.describe(t, "unfinished after %v, %s", b.limit, t.deliveries())
		if slices.Contains(sshTools, name) {
			return t.partialEfficiency(taken.Seconds()), nil
		}
		return figure{}, nil
	}
	if err != nil {
		return figure{}, err
	}
	ideal := emulator.Ideal(t.scenario.bytes(), t.specs)
	offered, delivered := t.traffic()
	efficiency := ideal.Seconds() / taken.Seconds()
	b.describe(t, "efficiency %.3f (%.2f s, ideal %.2f s), wire %.3f, offered %.3f, %s",
		efficiency, taken.Seconds(), ideal.Seconds(),
		float64(delivered)/float64(t.scenario.bytes()), float64(offered)/float64(delivered), t.deliveries())
	return figure{value: efficiency}, lab.Compare(t.source, t.target)
}

func (b *bench) printRow(first string, cells ...string) {
	row := fmt.Sprintf("%-12s", first)
	for _, cell := range cells {
		row += fmt.Sprintf(" %12s", cell)
	}
	_, _ = fmt.Fprintln(b.out, row)
}
