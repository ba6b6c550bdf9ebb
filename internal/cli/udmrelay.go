package cli

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/manual"
	"github.com/udmtransfer/udm/internal/metrics"
	"github.com/udmtransfer/udm/internal/relay/registry"
	"github.com/udmtransfer/udm/internal/relay/server"
	"github.com/udmtransfer/udm/internal/support/endpoint"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/program"
	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

const relayName = "udmrelay"

// relayOptions are the arguments of udmrelay.
type relayOptions struct {
	flags                        *pflag.FlagSet
	listen                       []string
	keyFile, metrics             string
	quiet, newKey, version, help bool
}

func newRelayOptions() *relayOptions {
	o := &relayOptions{flags: pflag.NewFlagSet(relayName, pflag.ContinueOnError)}
	o.flags.SetOutput(io.Discard)
	o.flags.SortFlags = false
	f := o.flags
	f.StringArrayVar(&o.listen, "listen", nil, "wait on `ADDR`, for UDP and TCP (default :7457); repeat for more addresses")
	f.Func("key-file", "read the relay's key from `FILE` instead of "+relayKeyVariable, onlyOnce(&o.keyFile, "a relay has one key"))
	f.BoolVar(&o.newKey, "new-key", false, "print a new random key and exit")
	f.Func("metrics", metricsUsage, metricsAddress(&o.metrics))
	f.BoolVarP(&o.quiet, "quiet", "q", false, "print nothing but errors")
	f.BoolVar(&o.version, "version", false, "print the version and exit")
	f.BoolVarP(&o.help, "help", "h", false, "print this help and exit")
	return o
}

// Relay is udmrelay. It returns the exit code.
func Relay(args []string) int {
	ignoreBrokenPipes()
	err := newRelayOptions().run(args)
	if err != nil {
		fmt.Fprintln(os.Stderr, relayName+": "+text.Escape(err.Error()))
	}
	return exitCode(err)
}

func (o *relayOptions) run(args []string) error {
	if err := parseFlags(o.flags, args, relayKeyVariable); err != nil {
		return fault.Usage.Errorf("%w; see %s --help", err, relayName)
	}
	switch {
	case o.help:
		return printInfo(manual.Help(o.page()))
	case o.version:
		return printInfo(program.Version(relayName))
	case o.newKey:
		return printInfo(transport.NewKey().String())
	case o.flags.NArg() > 0:
		return fault.Usage.Errorf("unexpected argument %q: give the address to wait on with --listen", o.flags.Arg(0))
	}
	addresses, err := parseListen(o.listen)
	if err != nil {
		return err
	} else if addresses == nil {
		addresses = []string{defaultListen}
	}
	key, err := readRelayKey(o.keyFile)
	if err != nil {
		return err
	}
	return o.serve(addresses, secretOf(key))
}

func (o *relayOptions) serve(addresses []string, key identity.Key) error {
	ctx, stop := watchSignals()
	defer stop()
	relay, err := server.Start(socket.System{}, addresses, key, registry.DefaultLimits)
	if err != nil {
		return err
	}
	defer relay.Close()
	if o.metrics != "" {
		served, err := metrics.Serve(o.metrics, metrics.Relay{Counts: relay.Counts})
		if err != nil {
			return err
		}
		defer served.Close()
		o.say("serving metrics at http://" + served.Address + "/metrics")
	}
	if relay.SmallBuffer {
		o.say("warning: small UDP buffers may slow fast transfers; to raise them: sysctl -w net.core.rmem_max=7500000")
	}
	o.say("relaying on " + strings.Join(relay.Addresses(), ", ") + ", for UDP and TCP")
	<-ctx.Done()
	return stopCause(ctx)
}

func (o *relayOptions) say(line string) {
	if !o.quiet {
		fmt.Fprintln(os.Stderr, text.Escape(line))
	}
}

func (o *relayOptions) page() manual.Page {
	limits := registry.DefaultLimits
	return manual.Page{
		Name: relayName, Summary: "join a udmsend and a udmrecv that are both behind NAT", Flags: o.flags,
		Description: `udmrelay runs on a machine that both ends of a transfer can reach. It tells them
where to find each other, and carries their packets until they have a direct
path. It stores nothing, and cannot read or alter what it carries.

The end that listens needs the relay's key, and the end that connects does not.
Open port ` + endpoint.DefaultPort + ` for both UDP and TCP.`,
		Usage: []string{"[--listen ADDR]... --key-file FILE"},
		Examples: []manual.Entry{
			{Term: "udmrelay --new-key >relay.key", Meaning: "make a key, and copy it to the listener"},
			{Term: "udmrelay --key-file relay.key", Meaning: "run the relay"},
			{Term: "udmrecv --relay HOST --relay-key-file relay.key", Meaning: "at one end; it prints the other's command"},
			{Term: "udmsend --to HOST,relay FILE", Meaning: "at the other end"},
		},
		Notes: []manual.Topic{
			{Title: "Limits", Text: fmt.Sprintf("A relay takes %d listeners with %d keys in all, %d flows by UDP, and %d TCP connections.",
				limits.Listeners, limits.Tags, limits.Flows, server.MaxConnections)},
			{Title: "Environment", Entries: []manual.Entry{{Term: relayKeyVariable, Meaning: "the relay's key", More: "--key-file overrides it."}}},
			{Title: "Files", Entries: []manual.Entry{{Term: "/etc/default/udmrelay", Meaning: "the settings of udmrelay.service",
				More: "It sets " + relayKeyVariable + ", and may set OPTIONS to further flags."}}},
		},
		ExitCodes: []manual.Entry{
			{Term: strconv.Itoa(exitOK), Meaning: "stopped by SIGTERM or SIGHUP"},
			{Term: strconv.Itoa(exitFailure), Meaning: "a port is in use, or another failure"},
			{Term: strconv.Itoa(exitUsage), Meaning: "wrong usage", More: "That includes a key that is missing or mistyped."},
			{Term: strconv.Itoa(exitInterrupted), Meaning: "interrupted"},
		},
		SeeAlso: []string{"udmsend", "udmrecv"},
	}
}
