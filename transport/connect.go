package transport

import (
	"cmp"
	"context"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/session"
)

// connect runs the sessions of one end over QUIC lanes.
func connect(ctx context.Context, config Config, end session.Config, side session.Side, events *eventQueue) (Status, error) {
	end.Timeout, end.Transfer, end.Emit = config.Timeout, 1, events.fromSession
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
	var routes []session.Route
	for _, l := range config.Links {
		name := cmp.Or(l.Name, l.Address[:min(len(l.Address), framing.MaxName)])
		route := quic.Route{
			Address: l.Address, Bind: l.Bind, Device: l.Device,
			TLS: tlsConfig, Receiving: !end.Sending, Cramped: events.warnOfSmallBuffers,
		}
		routes = append(routes, session.Route{
			Spec:      link.Spec{Name: name, Rate: l.Rate, Cap: l.Cap, Backup: l.Backup, MaxLanes: l.MaxLanes},
			NewDialer: func(turn int) lane.Dialer { return quic.NewDialer(route, turn) },
		})
	}
	return session.Dial(ctx, end, side, routes)
}

func listen(ctx context.Context, config Config, end session.Config, side session.Side, events *eventQueue) (session.Status, error) {
	tlsConfig, err := identity.ServerTLS(config.Key.secret, framing.ALPN)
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
	server := session.NewServer(ctx, end, side, config.Serve)
	for _, l := range listeners {
		l.Start(server.Admit, events.warnSparingly)
		if l.Cramped {
			events.warnOfSmallBuffers()
		}
	}
	return server.Wait()
}
