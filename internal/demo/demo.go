// Package demo plays a real transfer over emulated links that fail, and shows
// how the code gets each block through. It also plays the simulated live feed of package live.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/pflag"

	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/program"
	"github.com/udmtransfer/udm/internal/ui/report"
	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

var exitCodes = map[fault.Kind]int{
	fault.Usage: 2, fault.Timeout: 4, fault.Storage: 5, fault.Integrity: 6, fault.Interrupted: 130,
}

// Main runs udmdemo and returns its exit code.
func Main(args []string, stdin *os.File, stdout, stderr io.Writer) int {
	program.SilenceLibraries()
	// Every signal that ends the demo lets it remove its files first.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()
	o, err := parseOptions(args, stdout)
	if err == nil {
		err = o.checkOutputs()
	}
	if c := (&console{out: stdout}); err == nil && o.scenario.latency > 0 {
		err = newFeedRun(o, c).perform(ctx, stdin)
	} else if err == nil {
		err = (&run{options: o, console: c}).perform(ctx, stdin)
	}
	if err == nil || errors.Is(err, pflag.ErrHelp) {
		return 0
	}
	kind := fault.KindOf(err)
	if kind == fault.Interrupted {
		err = kind
	}
	_, _ = fmt.Fprintln(stderr, "udmdemo:", text.Escape(err.Error()))
	return max(exitCodes[kind], 1)
}

// perform runs the whole demo, in a temporary folder.
func (r *run) perform(ctx context.Context, stdin *os.File) error {
	dir, err := os.MkdirTemp("", "udmdemo-")
	if err != nil {
		return fault.Storage.Wrap(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	files, plan, err := r.preparePayload(ctx, dir)
	if err != nil {
		return err
	}
	out := filepath.Join(dir, "received")
	if err := os.Mkdir(out, 0o700); err != nil {
		return fault.Storage.Wrap(err)
	}
	r.introduce(files, plan)

	r.ends = newEnds(r.options, files, plan, out)
	defer r.ends.close()
	listeners := 1
	if r.scenario.mirrors {
		listeners = len(plan.links)
	}
	if r.addresses, err = r.ends.listen(ctx, slices.Repeat([]string{"127.0.0.1:0"}, listeners)); err != nil {
		return err
	}
	size, weight := files.total()
	if r.network, err = newNetwork(r.addresses, plan.links, r.seed, weight); err != nil {
		return err
	}
	defer r.network.close()

	r.recorder = report.New("udm demo: "+r.title(), summary.Receiver)
	r.narrator = newNarrator(plan, size, r.console.tell)
	r.narrator.dialler, r.combined.dialler = r.ends.dialler, r.ends.dialler
	for _, link := range plan.links {
		r.combined.names = append(r.combined.names, link.Name)
	}
	if err = r.show(ctx, stdin); err == nil {
		err = files.verify(ctx, out)
	}
	return r.finish(files, err)
}

func (r *run) show(ctx context.Context, stdin *os.File) error {
	if !r.plain {
		r.console.goLive(stdin)
	}
	defer func() { r.console.endLive(r.narrator.scene) }()
	if r.console.keys != nil {
		r.narrator.scene.Selected = 0
	}
	return r.play(ctx)
}

func (r *run) preparePayload(ctx context.Context, dir string) (files payload, p plan, err error) {
	if r.file != "" {
		own, err := inspect(ctx, r.file)
		if err != nil {
			return nil, p, err
		}
		// The sender would send a symbolic link as a link.
		if own.path, err = filepath.EvalSymlinks(own.path); err != nil {
			return nil, p, fault.Storage.Wrap(err)
		}
		files = append(files, own)
	}
	_, weight := files.total()
	if p = newPlan(r.options, weight); p.random > 0 {
		name := "random.bin"
		if len(files) > 0 && strings.EqualFold(filepath.Base(files[0].path), name) {
			name = "more-" + name
		}
		random, err := writeRandom(ctx, filepath.Join(dir, name), p.random, r.seed)
		if err != nil {
			return nil, p, err
		}
		files = append(files, random)
	}
	return files, p, nil
}

func newEnds(o options, files payload, p plan, out string) *ends {
	return &ends{
		dialler: o.scenario.dialler(),
		config:  transport.Config{Key: transport.NewKey(), Timeout: o.timeout},
		// Without compression, every block has K symbols, and the payload takes the planned time.
		source: transport.Source{
			Paths: files.paths(), Compression: transport.CompressOff, BlockSymbols: p.k, SymbolSize: p.symbolSize,
		},
		destination: transport.Destination{Path: out},
		messages:    make(chan message, 1024),
	}
}
