package transport

import (
	"context"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/lane/stream"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/wiring"
)

// dial runs one session after another over the links, until the transfer has an outcome.
func (c *call) dial(ctx context.Context, side session.Side) (Status, error) {
	options, err := c.pathOptions()
	if err != nil {
		return Status{}, err
	}
	if c.config.Tunnel != nil {
		options.Tunnel, options.TunnelLimits = stream.TunnelConn(c.config.Tunnel), wiring.Of(&c.config).TunnelLimits
		defer func() { _ = options.Tunnel.Close() }() // An error cannot change the outcome.
	}
	for _, l := range c.config.Links {
		options.Links = append(options.Links, l.path())
	}
	if options.Pool = wiring.Of(&c.config).Pool; c.config.Serve {
		options.Pool = new(paths.Pool)
		defer options.Pool.Close()
	}
	options.Spread = true
	c.session.Reuse = options.Pool != nil && options.Tunnel == nil
	links := paths.Open(c.machine, options)
	defer links.Close()
	switch {
	case c.config.Serve:
		return Status{}, c.subscribe(ctx, side, links, options.Caps)
	case wiring.Of(&c.config).CallIn:
		return session.DialIdle(ctx, c.session, links.Follow)
	}
	var status Status
	for again := true; again; {
		status, err = session.Dial(ctx, c.session, side, links.Follow, status)
		again, err = c.waitForCaps(ctx, options.Caps, side, c.config.Timeout, status, err)
	}
	return status, err
}

// pathOptions returns all that is needed to dial, apart from the links themselves.
func (c *call) pathOptions() (paths.Options, error) {
	caps, err := c.openCaps()
	if err != nil {
		return paths.Options{}, err
	}
	tlsConfig, err := identity.ClientTLS(c.config.Key.secret, framing.ALPN)
	return paths.Options{
		AllInterfaces: c.config.AllInterfaces, Sending: c.session.Sending, Caps: caps, Key: c.config.Key.secret, Warn: c.events.warn, Log: c.session.Log,
		QUIC: quic.DialConfig{TLS: tlsConfig, SmallPackets: c.smallPackets, OnSmallBuffer: c.events.warnOfSmallBuffers},
	}, err
}

func (l Link) path() paths.Link {
	spec := link.Spec{Name: l.Name, Rate: l.Rate, Cap: l.Cap, Backup: l.Backup, MaxLanes: l.MaxLanes, Only: l.Protocol}
	return paths.Link{Spec: spec, Address: l.Address, Bind: l.Bind, Device: l.Device, Also: l.Also, CapPeriod: quota.Period(l.CapPeriod), Relay: l.Relay}
}
