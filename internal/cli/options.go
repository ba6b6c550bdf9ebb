package cli

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/udmtransfer/udm/internal/manual"
	"github.com/udmtransfer/udm/internal/outbox"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/transport"
)

// standardStream is the path that means standard input or output.
const standardStream = "-"

// options are the arguments of either command.
type options struct {
	side  side
	flags *pflag.FlagSet

	links, mirrors, listen []string
	allInterfaces, serve   bool
	keyFile, report, state string
	timeout                time.Duration
	quiet, json            bool
	verbose                int
	help, version          bool
	newKey                 bool

	ssh sshOptions

	source      transport.Source // of udmsend
	command     string           // of --exec
	watch       bool
	outbox      outbox.Options
	lateDevices []string // that an outbox's links name, and that are not there at the start

	out                 string // of udmrecv
	overwrite, keepBoth bool
}

// newOptions defines the flags of a side.
func newOptions(s side) *options {
	o := &options{side: s, flags: pflag.NewFlagSet(s.name, pflag.ContinueOnError)}
	o.flags.SetOutput(io.Discard)
	o.flags.SortFlags = false
	if s.sending {
		o.defineSendFlags()
	} else {
		o.defineReceiveFlags()
	}
	o.defineSSHFlags()
	o.defineSharedFlags()
	return o
}

// parseOptions returns options even with an error, so that the error can be
// reported in the form that was asked for.
func parseOptions(s side, args []string) (*options, error) {
	o := newOptions(s)
	if err := o.parse(args); err != nil {
		o.guessOutput(beforeTerminator(args))
		return o, fault.Usage.Errorf("%w; see %s --help", err, s.name)
	}
	return o, nil
}

func (o *options) parse(args []string) error {
	// pflag drops these in silence, taking them for flags of go test.
	for _, arg := range beforeTerminator(args) {
		if strings.HasPrefix(arg, "-test.") {
			return fmt.Errorf("unknown flag: %s (write a file of that name as ./%[1]s)", arg)
		}
	}
	err := o.flags.Parse(args)
	if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		return fmt.Errorf("--%s %q: %w", bad.GetFlag().Name, bad.GetValue(), bad.Unwrap())
	}
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		switch {
		case unknown.GetSpecifiedName() == "key":
			return fmt.Errorf("%w (other users can read arguments, so the key goes in UDM_KEY or --key-file)", err)
		case unknown.GetSpecifiedShortnames() != "":
			return fmt.Errorf("%w (long flags take two dashes, and a file name may be written ./-name)", err)
		}
	}
	return err
}

// guessOutput finds the flags about output in arguments that did not parse.
func (o *options) guessOutput(args []string) {
	for i, arg := range args {
		switch {
		case arg == "--json":
			o.json = true
		case arg == "--out=-", arg == standardStream && i > 0 && args[i-1] == "--out":
			o.out = standardStream
		}
	}
}

func beforeTerminator(args []string) []string {
	if i := slices.Index(args, "--"); i >= 0 {
		return args[:i]
	}
	return args
}

func (o *options) defineSendFlags() {
	f := o.flags
	f.StringArrayVar(&o.links, "to", nil, "dial the receiver over this `LINK`; repeat for more")
	f.StringArrayVar(&o.listen, "listen", nil, "wait on `ADDR` for a receiver that dials with --from")
	f.Func("name", "send standard input, or one path, as `NAME`", nonEmpty(&o.source.Name))
	f.Func("exec", "send the output of `COMMAND`, and fail if that does", nonEmpty(&o.command))
	o.defineChoiceFlags()
	o.defineWatchFlags()
	f.BoolVar(&o.overwrite, "overwrite", false, "with ssh, replace files that differ at the far end")
	f.BoolVar(&o.keepBoth, "keep-both", false, "with ssh, number files that differ at the far end")
	f.Func("compress", "`WHEN` to use zstd: auto (default), on or off", o.setCompression)
	manual.Offer(f, "compress", slices.Sorted(maps.Keys(compressions))...)
	f.FuncP("block-symbols", "k", "`K`, the symbols in a block (default 64)", o.setBlockSymbols)
	f.Func("symbol-size", "the `BYTES` in a symbol (default 4096)", o.setSymbolSize)
}

func (o *options) defineReceiveFlags() {
	f := o.flags
	f.StringArrayVar(&o.listen, "listen", nil, "wait on `ADDR` (default :7457); repeat for more")
	f.StringArrayVar(&o.links, "from", nil, "dial a sender over this `LINK`; repeat for more")
	f.StringArrayVar(&o.mirrors, "mirror", nil, "fetch from a mirror over this `LINK`; repeat for more")
	f.Func("out", "a folder (default .), a new `PATH`, or - for stdout", nonEmpty(&o.out))
	f.BoolVar(&o.overwrite, "overwrite", false, "replace files that differ")
	f.BoolVar(&o.keepBoth, "keep-both", false, "store files that differ under a number: a.2.jpg")
	o.defineChoiceFlags()
}

// defineChoiceFlags are about what is sent. udmrecv passes them on to a far end.
func (o *options) defineChoiceFlags() {
	with := ""
	if !o.side.sending {
		with = "with ssh, "
	}
	o.flags.StringArrayVar(&o.source.Exclude, "exclude", nil, with+"leave out `PATTERN`, as in .gitignore")
	o.flags.BoolVar(&o.source.KeepGoing, "keep-going", false, with+"deliver all that can be, and list the rest")
}

func (o *options) defineSharedFlags() {
	f := o.flags
	f.BoolVar(&o.allInterfaces, "all-interfaces", false, "dial through each interface, as they come and go")
	f.BoolVar(&o.serve, "serve", false, "keep listening, for several transfers at once")
	f.Func("key-file", "read the key from `FILE` instead of UDM_KEY", nonEmpty(&o.keyFile))
	f.BoolVar(&o.newKey, "new-key", false, "print a fresh key and exit")
	f.Func("timeout", "`TIME` to wait with no progress (default 2m), or never", o.setTimeout)
	f.Func("state", "the `FOLDER` for the records of caps and sent files", nonEmpty(&o.state))
	f.Func("report", "write charts of the transfer to `FILE.html`", nonEmpty(&o.report))
	f.BoolVarP(&o.quiet, "quiet", "q", false, "print nothing but errors")
	f.CountVarP(&o.verbose, "verbose", "v", "log dials and states; twice, each link's figures too")
	f.BoolVar(&o.json, "json", false, "write events as JSON, one a line")
	f.BoolVar(&o.version, "version", false, "print the version and exit")
	f.BoolVarP(&o.help, "help", "h", false, "print this help and exit")
}

// nonEmpty refuses what an unset shell variable leaves, which would otherwise
// pass for the default.
func nonEmpty(target *string) func(string) error {
	return func(value string) error {
		if *target = value; value == "" {
			return errors.New("it must not be empty")
		}
		return nil
	}
}

var compressions = map[string]transport.Compression{
	"auto": transport.CompressAuto, "on": transport.CompressOn, "off": transport.CompressOff,
}

func (o *options) setCompression(value string) error {
	choice, ok := compressions[strings.ToLower(value)]
	if !ok {
		return errors.New("it must be auto, on or off")
	}
	o.source.Compression = choice
	return nil
}

// Transport holds the limits of K and the symbol size, but takes 0 for the default.
func (o *options) setBlockSymbols(value string) error {
	k, err := strconv.Atoi(value)
	if err != nil || k < 1 {
		return errors.New("it must be a positive whole number, such as 64")
	}
	o.source.BlockSymbols = k
	return nil
}

func (o *options) setSymbolSize(value string) error {
	size, err := units.ParseBytes(value)
	if err != nil {
		return fmt.Errorf("%w; write it like 4096 or 4KiB", err)
	}
	o.source.SymbolSize = int(size)
	return nil
}

func (o *options) setTimeout(value string) error {
	if strings.EqualFold(value, "never") {
		o.timeout = math.MaxInt64
		return nil
	}
	timeout, err := parseTime(value)
	if err != nil || timeout <= 0 {
		return errors.New("it must be a positive time, such as 30s, 2m or 24h, or never")
	}
	o.timeout = timeout
	return nil
}

// parseTime takes a bare number for seconds.
func parseTime(value string) (time.Duration, error) {
	if strings.Trim(value, "0123456789.") == "" {
		value += "s"
	}
	return time.ParseDuration(value)
}

// isPipe reports whether this end's data is standard input or output.
func (o *options) isPipe() bool { return o.out == standardStream || o.source.Reader != nil }
