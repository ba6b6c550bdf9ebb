package transport

import (
	"context"
	"fmt"
	"slices"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/lane/stream"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/mirror"
	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/wiring"
)

// connect runs the sessions of one end over its lanes.
func connect(ctx context.Context, config Config, end session.Config, side session.Side, events *eventQueue) (Status, error) {
	run := dial
	if len(config.Listen) > 0 {
		run = listen
	}
	return run(ctx, config, complete(end, config, events), side, events)
}

func complete(end session.Config, config Config, events *eventQueue) session.Config {
	end.Timeout, end.Transfer, end.Emit, end.Log = config.Timeout, 1, events.add, events.logger(config.Logger)
	return end
}

func dial(ctx context.Context, config Config, end session.Config, side session.Side, events *eventQueue) (Status, error) {
	options, err := pathOptions(config, end, events)
	if err != nil {
		return Status{}, err
	}
	if config.Tunnel != nil {
		options.Tunnel = stream.TunnelConn(config.Tunnel)
		defer func() { _ = options.Tunnel.Close() }() // the transfer has its outcome
	}
	for _, l := range config.Links {
		options.Links = append(options.Links, l.path())
	}
	links := paths.Open(wiring.Of(&config).Machine, options)
	defer links.Close()
	var status Status
	for again := true; again; {
		status, err = session.Dial(ctx, end, side, links.Follow, status)
		again, err = waitForCaps(ctx, config, options.Caps, side, status, err, events.warn)
	}
	return status, err
}

// fetch runs a session with each mirror, all for one destination.
func fetch(ctx context.Context, config Config, destination *receive.Destination, events *eventQueue) (Status, error) {
	end := complete(session.Config{Payload: -1}, config, events)
	options, err := pathOptions(config, end, events)
	if err != nil {
		return Status{}, err
	}
	var sources []mirror.Source
	for i, first := range config.Mirrors {
		sameMirror := func(l Link) bool { return l.Address == first.Address }
		if slices.IndexFunc(config.Mirrors, sameMirror) < i {
			continue
		}
		source := mirror.Source{Name: first.Address}
		options.Links = nil
		for index, l := range config.Mirrors {
			if sameMirror(l) {
				options.Links, source.Given = append(options.Links, l.path()), append(source.Given, index)
			}
		}
		if len(source.Given) == 1 && first.Name != "" {
			source.Name = fmt.Sprintf("%s (%s)", first.Name, first.Address)
		}
		if config.AllInterfaces {
			source.Given, options.Several = nil, true
		}
		links := paths.Open(wiring.Of(&config).Machine, options)
		defer links.Close()
		source.Routes = links.Follow
		sources = append(sources, source)
	}
	return mirror.Fetch(ctx, end, destination, sources)
}

// pathOptions has no links yet.
func pathOptions(config Config, end session.Config, events *eventQueue) (paths.Options, error) {
	caps, err := openCaps(config, events)
	if err != nil {
		return paths.Options{}, err
	}
	tlsConfig, err := identity.ClientTLS(config.Key.secret, framing.ALPN)
	return paths.Options{
		AllInterfaces: config.AllInterfaces, Caps: caps, Mark: config.Key.secret.Mark, Warn: events.warn, Log: end.Log,
		QUIC: quic.DialConfig{TLS: tlsConfig, Receiving: !end.Sending, OnSmallBuffer: events.warnOfSmallBuffers},
	}, err
}

func (l Link) path() paths.Link {
	spec := link.Spec{Name: l.Name, Rate: l.Rate, Cap: l.Cap, Backup: l.Backup, MaxLanes: l.MaxLanes, Only: l.Protocol}
	return paths.Link{Spec: spec, Address: l.Address, Bind: l.Bind, Device: l.Device, Also: l.Also, CapPeriod: quota.Period(l.CapPeriod)}
}
