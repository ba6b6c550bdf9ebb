package demo

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/units"
)

// maxLinks is as many as have a colour of their own.
const maxLinks = 8

const usage = `Usage: udmdemo [flags] [FILE]

Sends FILE, or random bytes, from the real sender to the real receiver through
emulated links that fail, shows how each block gets through, and checks the copy.

  udmdemo
  udmdemo --scenario resume --report resume.html
  udmdemo --link rate=20,loss=2 --link rate=10,rtt=80ms,down=2s-5s

Flags:
%s
Scenarios:
%s
Keys of a link:
%s`

type options struct {
	scenario scenario
	links    []emulator.Spec
	ownLinks bool
	file     string
	size     int64
	seed     uint64
	timeout  time.Duration
	plain    bool

	report, picture string
	pictureAt       time.Duration
}

// parseOptions writes the usage to help, and returns pflag.ErrHelp, if asked to.
func parseOptions(args []string, help io.Writer) (options, error) {
	var o options
	flags := pflag.NewFlagSet("udmdemo", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.SetOutput(io.Discard)
	name := flags.String("scenario", scenarios[0].name, "the `NAME` of the story to play")
	links := flags.StringArray("link", nil, "a link of your own, as `KEY=VALUE,...`; up to 8")
	size := flags.String("size", "", "send a `SIZE` of random bytes, such as 50MB")
	flags.Uint64Var(&o.seed, "seed", 1, "the `NUMBER` that decides losses and random bytes")
	flags.StringVar(&o.report, "report", "", "write a page with charts to `FILE.html`")
	flags.StringVar(&o.picture, "picture", "", "save a frame of the view as `FILE.svg`")
	flags.DurationVar(&o.pictureAt, "picture-at", 8*time.Second, "the `TIME` of that frame")
	flags.DurationVar(&o.timeout, "timeout", 30*time.Second, "give up after this `TIME` with no link")
	flags.BoolVar(&o.plain, "plain", false, "print a timeline instead of the live view")
	if err := flags.Parse(args); errors.Is(err, pflag.ErrHelp) {
		_, _ = fmt.Fprintf(help, usage, flags.FlagUsages(), scenarioHelp(), emulator.SpecHelp)
		return o, err
	} else if err != nil {
		return o, fault.Usage.Errorf("%w; see --help", err)
	}
	o.file = flags.Arg(0)
	switch {
	case flags.NArg() > 1:
		return o, fault.Usage.Errorf("the demo sends one file, not %d; udmsend takes more", flags.NArg())
	case flags.NArg() == 1 && o.file == "":
		return o, fault.Usage.Errorf("the name of the file is empty")
	case o.file != "" && *size != "":
		return o, fault.Usage.Errorf("give a file or --size, not both")
	case o.timeout <= 0 || o.pictureAt < 0:
		return o, fault.Usage.Errorf("--timeout and --picture-at take a time above zero, such as 5s")
	}
	if *size != "" {
		var err error
		if o.size, err = units.ParseBytes(*size); err != nil {
			return o, fault.Usage.Errorf("--size: %w", err)
		}
	}
	return o, o.chooseLinks(*name, *links)
}

func (o *options) chooseLinks(name string, own []string) error {
	var names []string
	for _, s := range scenarios {
		names = append(names, s.name)
	}
	i := slices.Index(names, name)
	if i < 0 {
		return fault.Usage.Errorf("no scenario is called %q; there are %s", name, strings.Join(names, ", "))
	}
	if len(own) > maxLinks {
		return fault.Usage.Errorf("the demo shows at most %d links, not %d", maxLinks, len(own))
	}
	if o.scenario, o.ownLinks = scenarios[i], len(own) > 0; o.ownLinks {
		o.scenario.links = own
	}
	for i, text := range o.scenario.links {
		spec, err := emulator.ParseSpec(text)
		if err != nil {
			return fmt.Errorf("link %d: %w", i+1, err)
		}
		if o.scenario.mirrors && (spec.Trace != nil || spec.Back > 0) {
			return fault.Usage.Errorf("link %d: a mirror's link has one rate for both directions; give rate= in place of trace= or back=", i+1)
		}
		spec.Name = cmp.Or(spec.Name, fmt.Sprint("link", i+1))
		o.links = append(o.links, spec)
	}
	return nil
}
