package transport

import (
	"context"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/session"
)

// connect runs the sessions of one end over QUIC lanes.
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
	for _, l := range config.Links {
		spec := link.Spec{Name: l.Name, Rate: l.Rate, Cap: l.Cap, Backup: l.Backup, MaxLanes: l.MaxLanes}
		options.Links = append(options.Links, paths.Link{Spec: spec, Address: l.Address, Bind: l.Bind, Device: l.Device})
	}
	links := paths.Open(ctx, options)
	defer links.Close()
	return session.Dial(ctx, end, side, links.Follow)
}

func listen(ctx context.Context, config Config, end session.Config, side session.Side, events *eventQueue) (session.Status, error) {
	tlsConfig, err := identity.ServerTLS(config.Key.secret, framing.ALPN, config.Key.secret.Mark(paths.MachineOf(ctx).ID()))
	if err != nil {
		return session.Status{}, err
	}
	var listeners []*quic.Listener
	var addresses []string
	for _, address := range config.Listen {
		l, err := quic.Listen(context.WithoutCancel(ctx), address, tlsConfig, !end.Sending)
		if err != nil {
			return session.Status{}, err
		}
		defer l.Close()
		listeners, addresses = append(listeners, l), append(addresses, l.Address())
	}
	events.add(Event{Kind: EventListening, Addresses: addresses})
	end.Log.Info("listening", "addresses", addresses)
	server := session.NewServer(ctx, end, side, config.Serve)
	for _, l := range listeners {
		l.Start(server.Admit, events.warnSparingly)
		if l.Cramped {
			events.warnOfSmallBuffers()
		}
	}
	return server.Wait()
}
