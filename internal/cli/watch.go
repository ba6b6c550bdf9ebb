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

func (o *options) defineWatchFlags() {
	f := o.flags
	o.outbox.Settle = defaultSettle
	f.BoolVar(&o.source.RemoveSent, "remove-sent", false, "delete each file once the receiver has stored it")
	f.BoolVar(&o.source.RemoveEmpty, "remove-empty", false, "also remove the subfolders that this empties")
	f.BoolVar(&o.watch, "watch", false, "keep running, and send files as they appear")
	f.Func("settle", "with --watch, the `TIME` a file must rest (default 10s)", func(value string) (err error) {
		if o.outbox.Settle, err = parseTime(value); err != nil || o.outbox.Settle < 0 {
			return errors.New("it must be a time, such as 500ms, 10s or 5m")
		}
		return nil
	})
	f.StringArrayVar(&o.outbox.First, "first", nil, "with --watch, send `PATTERN` ahead of the rest")
}

// keepsRunning reports a command of many transfers, which only a signal ends.
func (o *options) keepsRunning() bool { return o.serve || o.watch }

func (o *options) checkWatchFlags() error {
	switch {
	case o.source.RemoveEmpty && !o.source.RemoveSent:
		return fault.Usage.Errorf("--remove-empty removes the folders that --remove-sent has emptied, and needs that flag")
	case !o.watch:
		for _, flag := range []string{"settle", "first"} {
			if o.flags.Changed(flag) {
				return fault.Usage.Errorf("--%s is for an outbox, and needs --watch", flag)
			}
		}
	case len(o.listen) > 0 || o.serve:
		return fault.Usage.Errorf("--watch dials when it has something to send; give --to HOST or HOST:DEST, and --serve to udmrecv")
	case o.isPipe():
		return fault.Usage.Errorf("--watch takes folders, and no stream from - or --exec")
	}
	return nil
}

// watching returns what runs an outbox, each of whose transfers goes through connect.
func (o *options) watching(connect func(transferFunc) transferFunc) transferFunc {
	return func(ctx context.Context, config transport.Config) (transport.Status, error) {
		for _, device := range o.lateDevices {
			config.OnEvent(transport.Event{Kind: transport.EventWarning, Err: fmt.Errorf("there is no interface %q now; its link is down until it appears", device)})
		}
		options := o.outbox
		options.Source, options.Receiver = o.source, o.describeReceiver(config)
		return transport.Status{}, outbox.Run(ctx, config, options, func(ctx context.Context, config transport.Config, from transport.Source) (transport.Status, error) {
			return connect(sending(from))(ctx, config)
		})
	}
}

// describeReceiver is the same for any order and options of the links.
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

// parseLink lets an outbox start before its modem has come up.
func (o *options) parseLink(spec string) (transport.Link, error) {
	link, err := transport.ParseLink(spec)
	if o.watch && errors.Is(err, endpoint.ErrNoInterface) {
		o.lateDevices = append(o.lateDevices, link.Device)
		return link, nil
	}
	return link, err
}
