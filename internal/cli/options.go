package cli

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/udmtransfer/udm/internal/outbox"
	"github.com/udmtransfer/udm/internal/senders"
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
	// operands are the arguments that are no flags, without a last one that stands for --out.
	operands []string

	links, mirrors, listen []string
	relays                 []string
	relayKeyFile           string
	allInterfaces, serve   bool
	keyFile, report, state string
	timeout                time.Duration
	metrics                string // the address
	quiet, json            bool
	verbose, maxTransfers  int
	help, version          bool
	newKey                 bool

	sendersPath string
	senders     *senders.File // set by config, if there is a sendersPath

	warnings []error // about the arguments, which wait until events can be shown

	ssh  sshOptions
	sync syncOptions
	udp  string // this end's udp:// input or output, as it was typed

	source      transport.Source // of udmsend
	inputBlocks bool             // see pipe.Polled
	exec        string
	watch       bool
	outbox      outbox.Options

	out                 string // of udmrecv
	overwrite, keepBoth bool
	onFile              string
	onFileTimeout       time.Duration
}

// newOptions returns the default options of a command, with its flags defined.
func newOptions(s side) *options {
	o := &options{side: s, flags: pflag.NewFlagSet(s.name, pflag.ContinueOnError)}
	o.flags.SetOutput(io.Discard)
	o.flags.SortFlags = false
	o.defineFlags()
	return o
}

// parseOptions returns options even with an error, so that the error can be
// reported in the form that was asked for.
func parseOptions(s side, args []string) (*options, error) {
	o := newOptions(s)
	if err := parseFlags(o.flags, args, keyVariable); err != nil {
		o.guessOutput(beforeTerminator(args))
		return o, fault.Usage.Errorf("%w; see %s --help", err, s.name)
	}
	o.findOperands()
	return o, nil
}

// parseFlags explains the usual mistakes. variable is the one that a key goes in.
func parseFlags(flags *pflag.FlagSet, args []string, variable string) error {
	// pflag would silently ignore these, because it takes them for flags of go test.
	for _, arg := range beforeTerminator(args) {
		if strings.HasPrefix(arg, "-test.") {
			return fmt.Errorf("unknown flag: %s (write a file of that name as ./%[1]s)", arg)
		}
	}
	err := flags.Parse(args)
	if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		return fmt.Errorf("--%s %q: %w", bad.GetFlag().Name, bad.GetValue(), bad.Unwrap())
	}
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		switch {
		case unknown.GetSpecifiedName() == "key":
			return fmt.Errorf("%w (other users can read a command's arguments, so give the key in %s or --key-file)", err, variable)
		case unknown.GetSpecifiedName() == "relay-key":
			return fmt.Errorf("%w (other users can read a command's arguments, so give that key in %s or a file)", err, relayKeyVariable)
		case unknown.GetSpecifiedShortnames() != "":
			return fmt.Errorf("%w (long flags take two dashes, and a file name may be written ./-name)", err)
		}
	}
	return err
}

// guessOutput looks for --json and --out - in arguments that did not parse. They decide
// where and how the error is printed.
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

// nonEmpty returns a setter that refuses an empty value. An unset shell variable gives
// one, which would otherwise be mistaken for the default.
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

// setBlockSymbols refuses 0, which transport would take for the default. The other limits
// of K are checked by transport.
func (o *options) setBlockSymbols(value string) error {
	k, err := strconv.Atoi(value)
	if err != nil || k < 1 {
		return errors.New("it must be a positive whole number, such as 64")
	}
	o.source.BlockSymbols = k
	return nil
}

// setMaxTransfers refuses 0 for the same reason.
func (o *options) setMaxTransfers(value string) (err error) {
	if o.maxTransfers, err = strconv.Atoi(value); err != nil || o.maxTransfers < 1 {
		return errors.New("it must be a positive whole number, such as 256")
	}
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

// timeLimit returns a setter that takes a positive time, or never.
func timeLimit(target *time.Duration) func(string) error {
	return func(value string) (err error) {
		if strings.EqualFold(value, "never") {
			*target = math.MaxInt64
		} else if *target, err = parseTime(value); err != nil || *target <= 0 {
			return errors.New("it must be a positive time, such as 30s, 2m or 24h, or never")
		}
		return nil
	}
}

// parseTime parses a duration. A number without a unit means seconds.
func parseTime(value string) (time.Duration, error) {
	if strings.Trim(value, "0123456789.") == "" {
		value += "s"
	}
	return time.ParseDuration(value)
}

// isPipe reports whether this end's data is standard input or output.
func (o *options) isPipe() bool { return o.out == standardStream || o.source.Reader != nil }
