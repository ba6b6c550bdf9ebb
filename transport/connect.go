package transport

import (
	"context"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/lane/stream"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/session"
)

// connect runs the sessions of one end over its lanes.
func connect(ctx context.Context, config Config, end session.Config, side session.Side, events *eventQueue) (Status, error) {
	end.Timeout, end.Transfer, end.Emit, end.Log = config.Timeout, 1, events.fromSession, events.logger(config.Logger)
	run := dial
	if len(config.Listen) > 0 {
		run = listen
	}
	status, err := run(ctx, config, end, side, events)
	return statusOf(status), err
}

func dial(ctx context.Context, config Config, end session.Config, side session.Side, events *eventQueue) (session.Status, error) {
	tlsConfig, err := identity.ClientTLS(config.Key.secret, framing.ALPN)
	if err != nil {
		return session.Status{}, err
	}
	options := paths.Options{
		AllInterfaces: config.AllInterfaces, Mark: config.Key.secret.Mark, Warn: events.warn, Log: end.Log,
		QUIC: quic.Route{TLS: tlsConfig, Receiving: !end.Sending, Cramped: events.warnOfSmallBuffers},
	}
	if config.Tunnel != nil {
		options.Tunnel = stream.Over(config.Tunnel)
		defer func() { _ = options.Tunnel.Close() }() // the transfer has its outcome
	}
	for _, l := range config.Links {
		spec := link.Spec{Name: l.Name, Rate: l.Rate, Cap: l.Cap, Backup: l.Backup, MaxLanes: l.MaxLanes, Only: lane.Protocol(l.Protocol)}
		options.Links = append(options.Links, paths.Link{Spec: spec, Address: l.Address, Bind: l.Bind, Device: l.Device, Also: l.Also})
	}
	links := paths.Open(ctx, options)
	defer links.Close()
	return session.Dial(ctx, end, side, links.Follow)
}
