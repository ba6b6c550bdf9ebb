package demo

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/manual"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/program"
	"github.com/udmtransfer/udm/internal/support/units"
)

const (
	// maxLinks is the number of distinct colours for links.
	maxLinks = 8
	// maxLatency keeps the live scenario short, since it waits for the last datagram's deadline.
	maxLatency = 5 * time.Second
)

type options struct {
	scenario scenario
	links    []emulator.Spec
	ownLinks bool
	file     string
	size     int64
	seed     uint64
	timeout  time.Duration
	latency  time.Duration
	plain    bool

	report, picture string
	pictureAt       time.Duration

	// typed holds the raw values of the flags that parseOptions has to interpret.
	typed struct {
		scenario, size string
		links          []string
		help, version  bool
	}
}

func (o *options) defineFlags() *pflag.FlagSet {
	flags := pflag.NewFlagSet("udmdemo", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.SetOutput(io.Discard)
	manual.Group(flags, "Choosing what to play", func(f *pflag.FlagSet) {
		f.StringVar(&o.typed.scenario, "scenario", scenarios[0].name, "play the scenario of this `NAME`")
		manual.Offer(f, "scenario", scenarioNames()...)
		f.StringArrayVar(&o.typed.links, "link", nil, "replace the scenario's links with your own, each given as `KEY=VALUE,...`; repeat for up to 8 links")
		f.StringVar(&o.typed.size, "size", "", "send random bytes of this `SIZE`, such as 50MB")
		f.Uint64Var(&o.seed, "seed", 1, "the `NUMBER` that seeds the random data and losses")
		f.DurationVar(&o.timeout, "timeout", 30*time.Second, "give up after this `TIME` with no link")
		f.DurationVar(&o.latency, "latency", 0, "in the live scenario, the `TIME` within which a datagram must come out (default 150ms)")
	})
	manual.Group(flags, "Output", func(f *pflag.FlagSet) {
		f.BoolVar(&o.plain, "plain", false, "print a timeline instead of the live view")
		f.StringVar(&o.report, "report", "", "write a web page with charts to `FILE.html`")
		f.StringVar(&o.picture, "picture", "", "save one frame of the live view as `FILE.svg`")
		f.DurationVar(&o.pictureAt, "picture-at", 8*time.Second, "take that frame at this `TIME`")
		f.BoolVar(&o.typed.version, "version", false, "print the version and exit")
		f.BoolVarP(&o.typed.help, "help", "h", false, "print this help and exit")
	})
	return flags
}

// answer returns the output of --help or --version, or "" if neither is given.
func (o *options) answer() string {
	switch {
	case o.typed.help:
		return manual.Help(Page())
	case o.typed.version:
		return program.Version("udmdemo")
	}
	return ""
}

// parseOptions returns pflag.ErrHelp once it has written the answer to --help or --version.
func parseOptions(args []string, stdout io.Writer) (options, error) {
	var o options
	flags := o.defineFlags()
	if err := flags.Parse(args); err != nil {
		return o, fault.Usage.Errorf("%w; see --help", err)
	}
	if answer := o.answer(); answer != "" {
		_, _ = fmt.Fprintln(stdout, answer)
		return o, pflag.ErrHelp
	}
	o.file = flags.Arg(0)
	switch {
	case flags.NArg() > 1:
		return o, fault.Usage.Errorf("the demo sends one file, not %d; udmsend takes more", flags.NArg())
	case flags.NArg() == 1 && o.file == "":
		return o, fault.Usage.Errorf("the name of the file is empty")
	case o.file != "" && o.typed.size != "":
		return o, fault.Usage.Errorf("give a file or --size, not both")
	case o.timeout <= 0 || o.pictureAt < 0:
		return o, fault.Usage.Errorf("--timeout and --picture-at take a time above zero, such as 5s")
	}
	if o.typed.size != "" {
		var err error
		if o.size, err = units.ParseBytes(o.typed.size); err != nil {
			return o, fault.Usage.Errorf("--size: %w", err)
		}
	}
	if err := o.chooseLinks(o.typed.scenario, o.typed.links); err != nil {
		return o, err
	}
	return o, o.checkFeed(flags)
}

// checkFeed refuses the flags that do not go with the kind of scenario, and settles the latency.
func (o *options) checkFeed(flags *pflag.FlagSet) error {
	isFeed := o.scenario.latency > 0
	switch {
	case !flags.Changed("latency"):
		o.latency = o.scenario.latency
	case !isFeed:
		return fault.Usage.Errorf("--latency is for a live feed; add --scenario live")
	case o.latency < feed.MinLatency || o.latency > maxLatency:
		return fault.Usage.Errorf("--latency takes a time from %v to %v, such as 200ms", feed.MinLatency, maxLatency)
	}
	if isFeed && (o.file != "" || slices.ContainsFunc([]string{"size", "timeout", "report"}, flags.Changed)) {
		return fault.Usage.Errorf("the live scenario simulates a feed of its own, and takes no file, --size, --timeout or --report")
	}
	return nil
}

func (o *options) chooseLinks(name string, own []string) error {
	names := scenarioNames()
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
