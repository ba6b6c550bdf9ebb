// Package cli is the command line of udmsend, udmrecv and udmrelay: arguments and signals
// in; messages, JSON events and an exit code out.
package cli

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/udmtransfer/udm/internal/manual"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/program"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// A transferFunc is transport.Send or transport.Receive with its last argument
// filled in.
type transferFunc func(context.Context, transport.Config) (transport.Status, error)

// directly leaves a transfer as it is, where others would wrap it in a login.
func directly(transfer transferFunc) transferFunc { return transfer }

// run is one whole invocation, and returns its exit code.
func run(s side, args []string, prepare func(*options) (transferFunc, error)) int {
	ignoreBrokenPipes()
	program.SilenceLibraries()

	if len(args) == 1 && args[0] == remote.FarFlag {
		return runFar(s, nil)
	}
	o, err := parseOptions(s, args)
	out := newOutput(o)
	if err != nil {
		return out.finish(err)
	}
	if answer := o.infoText(); answer != "" {
		return out.finish(printInfo(answer))
	}
	if o.ssh.confine != "" {
		if err := o.checkConfineFlags(); err != nil {
			return out.finish(err)
		}
		return runFar(s, &confinement{o})
	}
	transfer, err := prepare(o)
	if err != nil {
		return out.finish(err)
	}
	config, generatedKey, err := o.config()
	if err != nil {
		return out.finish(err)
	}
	ctx, stop := watchSignals()
	defer stop() // only after the last line, which may have to wait for its reader
	context.AfterFunc(ctx, out.stop)
	return out.finish(execute(ctx, o, out, transfer, config, generatedKey))
}

// infoText returns the output of --help, --version or --new-key, or "" if none was given.
func (o *options) infoText() string {
	switch {
	case o.help:
		return manual.Help(o.page())
	case o.version:
		return program.Version(o.side.name)
	case o.newKey:
		return transport.NewKey().String()
	}
	return ""
}

func printInfo(info string) error {
	if _, err := fmt.Println(info); err != nil {
		return fault.Storage.Errorf("cannot write to standard output: %w", err)
	}
	return nil
}

func execute(ctx context.Context, o *options, out *output, transfer transferFunc, config transport.Config, generatedKey transport.Key) error {
	page, err := newReportFile(o)
	if err != nil {
		return err
	}
	commands, err := o.openFileCommands(&config)
	if err != nil {
		return err
	}
	defer commands.close()
	report := out.observe // Unlike OnEvent, goroutines may share it.
	if o.metrics != "" {
		collector, server, err := o.serveMetrics(&config)
		if err != nil {
			return err
		}
		defer server.Close()
		out.servingMetrics(server.Address)
		report = func(e transport.Event) {
			collector.Observe(e)
			out.observe(e)
		}
	}
	defer tuneGC().Stop()
	if len(config.Listen)+len(config.Relays) > 0 && o.keepsRunning() {
		limitServerMemory(config.MaxTransfers)
	}
	config.BlockEvents, config.Logger = page != nil, out.logger()
	processors := processorLimiter{off: o.inputBlocks}
	config.OnEvent = func(e transport.Event) {
		processors.observe(e.Transfer)
		processors.update(time.Now())
		report(e)
		page.observe(e)
	}
	for _, warning := range o.warnings {
		config.OnEvent(transport.Event{Kind: transport.EventWarning, Err: warning})
	}
	finishCommands := commands.start(ctx, report)
	connect := directly
	if o.usesSSH() {
		logins := &sshLogins{options: o, out: out}
		defer logins.close()
		connect = logins.wrap
		wiring.Of(&config).Accounts = new(quota.Accounts) // A cap holds for all logins together.
	} else {
		out.begin(config, generatedKey)
	}
	switch {
	case o.watch:
		transfer = o.watching(connect)
	case o.udp != "" && o.side.sending:
		transfer = sendingDatagrams(o.udp, o.source, connect)
	case o.udp != "":
		transfer = receivingDatagrams(o.udp, connect)
	default:
		transfer = connect(transfer)
	}
	status, err := transfer(ctx, config)
	err = o.outcome(ctx, status, err)
	commandsErr := finishCommands(!o.keepsRunning() && fault.KindOf(err) != fault.Usage)
	out.endFeed(status)
	out.links = status.Links
	return also(also(err, commandsErr), page.write(status, err))
}

// also returns the first error, which decides the exit code, with the text of the second.
func also(first, second error) error {
	if first == nil || second == nil {
		return cmp.Or(first, second)
	}
	return fmt.Errorf("%w; also, %s", first, second.Error())
}
