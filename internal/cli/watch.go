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

const defaultSettle = 10 * time.Second

func (o *options) setSettle(value string) (err error) {
	if o.outbox.Settle, err = parseTime(value); err != nil || o.outbox.Settle < 0 {
		return errors.New("it must be a time, such as 500ms, 10s or 5m")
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
		for _, flag := range []string{"settle", "first", "append"} {
			if o.flags.Changed(flag) {
				return fault.Usage.Errorf("--%s needs --watch", flag)
			}
		}
	case len(o.listen) > 0 || o.serve:
		return fault.Usage.Errorf("--watch cannot listen, because it connects when it has something to send; give HOST:DEST, or give --to HOST and run udmrecv --serve there")
	case o.isPipe():
		return fault.Usage.Errorf("--watch takes folders, and does not go with - or --exec")
	}
	return nil
}

// watching returns the transferFunc of --watch. It runs an outbox, and wraps each of the
// outbox's transfers in connect.
func (o *options) watching(connect func(transferFunc) transferFunc) transferFunc {
	return func(ctx context.Context, config transport.Config) (transport.Status, error) {
		for _, device := range o.missingDevices {
			config.OnEvent(transport.Event{Kind: transport.EventWarning, Err: fmt.Errorf("there is no interface %q now; its link is down until it appears", device)})
		}
		options := o.outbox
		options.Source, options.Receiver = o.source, o.describeReceiver(config)
		return transport.Status{}, outbox.Run(ctx, config, options, func(ctx context.Context, config transport.Config, from transport.Source) (transport.Status, error) {
			return connect(sending(from))(ctx, config)
		})
	}
}

// describeReceiver identifies the receiver in the record of sent files. The result does not
// depend on the order of the links, or on their options.
func (o *options) describeReceiver(config transport.Config) string {
	if o.usesSSH() {
		return o.ssh.targets[0].Login + ":" + strings.TrimRight(o.ssh.targets[0].Path, "/")
	}
	var addresses []string
	for _, l := range config.Links {
		addresses = append(addresses, l.Address)
	}
	slices.Sort(addresses)
	return strings.Join(slices.Compact(addresses), " ")
}

// parseLink parses a link. With --watch it accepts an interface that does not exist yet, so
// that an outbox can start before its modem has come up.
func (o *options) parseLink(spec string) (transport.Link, error) {
	link, err := transport.ParseLink(spec)
	if o.watch && errors.Is(err, endpoint.ErrNoInterface) {
		o.missingDevices = append(o.missingDevices, link.Device)
		return link, nil
	}
	return link, err
}
