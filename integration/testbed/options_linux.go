package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	maxLinks     = 64
	maxMegabytes = 100_000
)

var (
	senderTools = []string{"udm", "mptcp-bbr", "mptcp-cubic"}
	mirrorTools = []string{"udm-mirrors", "aria2"}
	sshTools    = []string{"scp", "scp-bbr", "rsync", "rsync-bbr"}
	toolNames   = slices.Concat(senderTools, sshTools, mirrorTools)
)

type options struct {
	scenarios   []scenario
	tools       []string
	runs        int
	seed        uint64
	limit       time.Duration
	bin         string
	linkOptions string
	aria2Flags  string
	neighbour   bool
	verbose     bool
}

func parseOptions(args []string) (options, error) {
	var o options
	own := scenario{name: "own"}
	flags := flag.NewFlagSet("testbed", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	tools := flags.String("tools", strings.Join(senderTools, ","),
		"the tools to measure; over the first link alone, "+strings.Join(sshTools, ",")+"; with a server on each link, "+strings.Join(mirrorTools, ","))
	flags.Func("link", "a link of your own, as `key=value,...`; may repeat", func(text string) error {
		own.links = append(own.links, text)
		return nil
	})
	flags.Float64Var(&own.megabytes, "mb", 50, "megabytes to send over links of your own")
	flags.IntVar(&o.runs, "runs", 1, "runs to take the median of")
	flags.Uint64Var(&o.seed, "seed", 1, "seed of the first run's losses")
	flags.DurationVar(&o.limit, "limit", 30*time.Second, "time after which a run is given up")
	flags.StringVar(&o.bin, "bin", "", "`folder` with udmsend and udmrecv, instead of building them")
	flags.StringVar(&o.linkOptions, "options", "", "link `options` for udm, such as tcp")
	flags.StringVar(&o.aria2Flags, "aria2", aria2Flags, "`flags` for aria2c")
	flags.BoolVar(&o.neighbour, "neighbour", false, "measure the share of the first link that udm leaves a Cubic flow")
	flags.BoolVar(&o.verbose, "v", false, "describe every run")
	// Flags may follow the names of scenarios.
	var names []string
	for ; len(args) > 0; args = flags.Args()[1:] {
		if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
			printUsage(flags)
			return o, err
		} else if err != nil {
			return o, fault.Usage.Errorf("%w; see -help", err)
		}
		if flags.NArg() == 0 {
			break
		}
		names = append(names, flags.Arg(0))
	}
	o.tools = strings.Split(*tools, ",")
	if err := o.choose(names, own); err != nil {
		return o, err
	}
	return o, o.check()
}

func printUsage(flags *flag.FlagSet) {
	var defaults strings.Builder
	flags.SetOutput(&defaults)
	flags.PrintDefaults()
	fmt.Printf("Usage: sudo go run ./integration/testbed [flags] [scenario]...\n\nScenarios: %s\n\n%s\nKeys of a link:\n%s",
		scenarioNames(), &defaults, emulator.SpecHelp)
}

func scenarioNames() string {
	var names []string
	for _, s := range scenarios {
		names = append(names, s.name)
	}
	return strings.Join(names, ", ")
}

func (o *options) choose(names []string, own scenario) error {
	for _, name := range names {
		i := slices.IndexFunc(scenarios, func(s scenario) bool { return s.name == name })
		if i < 0 {
			return fault.Usage.Errorf("no scenario is called %q; there are %s", name, scenarioNames())
		}
		o.scenarios = append(o.scenarios, scenarios[i])
	}
	if len(own.links) > maxLinks || !(own.megabytes >= 0.001 && own.megabytes <= maxMegabytes) {
		return fault.Usage.Errorf("give at most %d links, and -mb from 0.001 to %d", maxLinks, maxMegabytes)
	}
	switch {
	case own.links != nil:
		o.scenarios = append(o.scenarios, own)
	case names == nil && o.neighbour:
		o.scenarios = []scenario{sharedLink}
	case names == nil:
		o.scenarios = scenarios
	}
	return nil
}

func (o *options) check() error {
	if o.runs < 1 || o.limit <= 0 {
		return fault.Usage.Errorf("-runs and -limit must be above zero")
	}
	for _, name := range o.tools {
		if !slices.Contains(toolNames, name) {
			return fault.Usage.Errorf("no tool is called %q; there are %s", name, strings.Join(toolNames, ", "))
		}
	}
	for _, s := range o.scenarios {
		specs, err := s.specs()
		if err != nil {
			return err
		}
		if slices.ContainsFunc(specs, func(s emulator.Spec) bool { return s.Rate == 0 && s.Trace == nil }) {
			return fault.Usage.Errorf("efficiency needs a rate or a trace for every link, not rate=unlimited")
		}
		if emulator.Ideal(s.bytes(), specs) >= o.limit {
			return fault.Usage.Errorf("the links of %q cannot carry %g MB within %v; raise -limit or lower -mb", s.name, s.megabytes, o.limit)
		}
	}
	return nil
}
