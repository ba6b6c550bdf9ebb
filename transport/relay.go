package transport

import (
	"context"
	"slices"
	"sync"

	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/lane/stream"
	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/relay"
	"github.com/udmtransfer/udm/internal/relay/message"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func (c *Config) checkRelays() error {
	const maxRelays = 8
	if len(c.Relays) == 0 {
		return nil
	}
	switch groups := groupByAddress(c.Relays); {
	case c.RelayKey == Key{}:
		return fault.Usage.Errorf("no key is given for the relay")
	case c.RelayKey == c.Key:
		return fault.Usage.Errorf("the relay's key is also the transfer's, so the relay could read it; make another with --new-key")
	case len(groups) > maxRelays || slices.ContainsFunc(groups, func(legs []int) bool { return len(legs) > message.MaxLegs }):
		return fault.Usage.Errorf("a listener can wait at %d relays, by %d paths to each", maxRelays, message.MaxLegs)
	}
	for _, l := range c.Relays {
		if err := l.check(); err != nil {
			return err
		} else if l.Rate > 0 || l.Cap > 0 || l.Backup || l.MaxLanes > 0 {
			return fault.Usage.Errorf("relay %q: rate=, cap=, lanes= and backup are for the end that connects; to spare an interface here, name the others with dev=", l.Address)
		}
	}
	return nil
}

// openRelay waits at one relay, by the Relays that have these indexes.
func (c *call) openRelay(ctx context.Context, indexes []int, callers *callers) (port, error) {
	options := paths.Options{AllInterfaces: c.config.AllInterfaces, Warn: c.events.warn, Log: c.session.Log}
	for _, index := range indexes {
		options.Links = append(options.Links, c.config.Relays[index].path())
	}
	listener := relay.Listen(relay.ListenConfig{
		Host: c.machine, Address: options.Links[0].Address, RelayKey: c.config.RelayKey.secret, Sends: c.session.Sending,
		Warn: c.events.warn, Log: c.session.Log,
	})
	callers.addRelay(listener)
	tlsConfig := callers.keyring.TLS()
	udp, err := quic.ListenOn(listener.Socket(), tlsConfig, c.smallPackets)
	if err != nil {
		listener.Close()
		return port{}, err
	}
	legs := paths.Open(c.machine, options)
	following, stop := context.WithCancel(context.Background())
	var follower sync.WaitGroup
	follower.Go(func() { legs.FollowLegs(following, listener.SetLegs) })
	p := port{udp: udp, tcp: stream.ListenOn(listener.Streams(), tlsConfig), leave: func() {
		stop()
		follower.Wait()
		listener.Close()
		legs.Close()
	}}
	if err := listener.Ready(ctx); err != nil {
		p.close()
		return port{}, err
	}
	return p, nil
}
