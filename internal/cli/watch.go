package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/outbox"
	"github.com/udmtransfer/udm/internal/support/endpoint"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

const defaultSettle, defaultCallIn = 10 * time.Second, 15 * time.Minute

func (o *options) setSettle(value string) (err error) {
	if o.outbox.Settle, err = parseTime(value); err != nil || o.outbox.Settle < 0 {
		return errors.New("it must be a time, such as 500ms, 10s or 5m")
	}
	return nil
}

func (o *options) setCallIn(value string) (err error) {
	if strings.EqualFold(value, "never") {
		o.outbox.CallIn = 0
	} else if o.outbox.CallIn, err = parseTime(value); err != nil || o.outbox.CallIn < time.Second {
		return errors.New("it must be a time of at least a second, such as 5m or 6h, or never")
	}
	return nil
}

// keepsRunning reports whether the command runs many transfers, until a signal ends it.
func (o *options) keepsRunning() bool { return o.serve || o.watch }

func (o *options) checkWatchFlags() error {
	switch {
	case o.source.RemoveEmpty && !o.source.RemoveSent:
		return fault.Usage.Errorf("--remove-empty needs --remove-sent: it deletes the folders which that has emptied")
	case !o.watch:
		for _, flag := range []string{"settle", "first", "append", "call-in"} {
			if o.flags.Changed(flag) {
				return fault.Usage.Errorf("--%s needs --watch", flag)
			}
		}
	case o.isPipe():
		return fault.Usage.Errorf("--watch takes folders, and does not go with - or --exec")
	case o.flags.Changed("call-in") && len(o.links) == 0:
		return fault.Usage.Errorf("--call-in is for an outbox that connects with --to")
	case o.listens() && len(o.source.Paths) > 1:
		return fault.Usage.Errorf("--watch with --listen takes one folder, whose contents it sends; put the others inside it")
	case o.listens() && o.source.Name != "":
		return fault.Usage.Errorf("--name does not go with --watch and --listen, which send what is in the folder and not the folder")
	}
	return nil
}

// watching returns the transferFunc of --watch. It runs an outbox, and wraps each of the
// outbox's transfers in connect.
func (o *options) watching(connect func(transferFunc) transferFunc) transferFunc {
	return func(ctx context.Context, config transport.Config) (transport.Status, error) {
		options := o.outbox
		options.Source, options.Receiver = o.source, o.describeReceiver(config)
		run := outbox.Run
		if o.listens() {
			run = outbox.Serve
		} else if o.source.Contents { // The files land elsewhere, so what was sent without it does not count.
			options.Receiver += " contents"
		}
		return transport.Status{}, run(ctx, config, options, func(ctx context.Context, config transport.Config, from transport.Source) (transport.Status, error) {
			return connect(sending(from))(ctx, config)
		})
	}
}

// describeReceiver identifies the receiver in the record of sent files. The result does not
// depend on the order of the links, or on their limits.
func (o *options) describeReceiver(config transport.Config) string {
	if o.usesSSH() {
		return o.ssh.describeServer() + ":" + strings.TrimRight(o.ssh.targets[0].Path, "/")
	}
	// A receiver that calls, or that waits at a relay, has no address of its own. Its key says which one it is.
	derived := secretOf(config.Key).Derive("udm1 sent record")
	holder := fmt.Sprintf("/%x", derived[:8])
	if o.listens() {
		return holder
	}
	var addresses []string
	for _, l := range config.Links {
		if l.Relay {
			l.Address += holder
		}
		addresses = append(addresses, l.Address)
	}
	slices.Sort(addresses)
	return strings.Join(slices.Compact(addresses), " ")
}

// parseLink parses a link. A command that keeps running accepts an interface that does not exist
// yet, so that it can start before its modem has come up.
func (o *options) parseLink(spec string) (transport.Link, error) {
	link, err := transport.ParseLink(spec)
	if o.keepsRunning() && errors.Is(err, endpoint.ErrNoInterface) {
		o.warnings = append(o.warnings, fmt.Errorf("there is no interface %q now; its link is down until it appears", link.Device))
		return link, nil
	}
	return link, err
}
