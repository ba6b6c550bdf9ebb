package relay

import (
	"context"
	"net"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/relay/message"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// legGrace is how long a call waits to arrive on its best leg too, beyond that leg's round trip. It
// ends between the dialler's first and second repeat, so that one lost packet changes nothing.
const legGrace = 2 * firstRepeat

// takeCall handles an Incoming. The relay sends one on every leg, and the leg that is best for the
// call answers it. So a leg gets a call only if it works at that moment.
func (l *Listener) takeCall(g *leg, by *carrier, m message.Message, reply func([]byte)) {
	var act func()
	l.locked(func(now time.Time) {
		key, known := l.keys[m.Tag]
		if !known {
			return
		}
		s, o := newSeal(key, true), offer{}
		if !s.open(scope{message.Call, m.ID, m.Observed}, m.Body, o.layout) {
			return
		}
		c := l.calls.byID[m.ID]
		if c == nil {
			c = &incoming{offer: o, id: m.ID, peer: m.Observed, firstAt: now}
			l.calls.add(now, c)
			workers.Signal(l.wake)
		}
		switch c.heardOn[g.number] = true; {
		case c.leg == nil && l.chooseLocked(now, c) == g:
			act = l.acceptLocked(now, c, s, g, by, m.Stream, reply)
		case c.leg == g && !m.Stream:
			act = func() { reply(c.accepted) }
		}
	})
	if act != nil {
		act()
	}
}

// chooseLocked returns the leg that is to answer a call, or nil if none works.
func (l *Listener) chooseLocked(now time.Time, c *incoming) *leg {
	options, inUse := l.optionsLocked(now), l.calls.diallers[c.dialler].inUse(now)
	for len(options) > 0 {
		best := pair(c, inUse, options)
		if c.heardOn[best.leg.number] || now.Sub(c.firstAt) < legGrace+best.rtt {
			return best.leg
		}
		best.leg.renewLocked(true)
		options = slices.DeleteFunc(options, func(o option) bool { return o.leg == best.leg })
	}
	return nil
}

// acceptLocked gives a call its leg, and returns what is left to do without the lock.
func (l *Listener) acceptLocked(now time.Time, c *incoming, s seal, g *leg, by *carrier, stream bool, reply func([]byte)) func() {
	a := answer{legs: uint8(len(l.optionsLocked(now))), needsTCP: by == &g.tcp, own: g.sockets.addresses(), observed: by.observed}
	c.leg, c.toldLegs = g, a.legs
	c.accepted = l.signer.Sign(message.Message{Kind: message.Accept, ID: c.id, Leg: g.number, Body: s.close(scope{kind: message.Answer, flow: c.id}, a.layout)})
	if !stream && !a.needsTCP {
		c.flow = &flow{id: c.id, seal: s, sockets: &g.sockets, relay: by.relay.Remote, peer: net.UDPAddrFromAddrPort(c.peer), meter: new(meter), heardAt: now}
		c.flow.meter.in.Add(int64(len((&message.Message{Kind: message.Call}).Encode()))) // A listener that sends holds the link to its cap.
	}
	l.calls.accepted(c)
	l.config.Log.Info("took a call at the relay", "from", c.peer, "leg", g.Name, "tcp", stream)
	if relay := by.relay; stream {
		return func() { l.startJoin(c, relay) }
	}
	return func() {
		if reply(c.accepted); c.flow != nil {
			c.flow.begin(now, c.own[0], c.own[1], c.peer)
		}
	}
}

// startJoin answers a call by TCP on a new connection, which the relay joins to the dialler's. If
// that fails, the dialler calls again.
func (l *Listener) startJoin(c *incoming, relay socket.Destination) {
	select {
	case l.joining <- struct{}{}:
	default:
		return
	}
	l.workers.Go(func() {
		defer func() { <-l.joining }()
		ctx, cancel := context.WithTimeout(l.ctx, answerTimeout)
		defer cancel()
		conn, err := l.config.Host.DialTCP(ctx, relay)
		if err != nil {
			l.config.Log.Info("cannot take a call by TCP", "leg", c.leg.Name, "reason", err)
			return
		}
		// A stream may end because the relay has restarted, and nothing else would tell a leg that waits by UDP.
		renew := func() { l.locked(func(time.Time) { c.leg.renewLocked(false) }) }
		if _, err = conn.Write(message.Frame(c.accepted)); err == nil {
			select {
			case l.streams.joined <- socket.Relayed{Conn: conn, Peer: c.peer, OnClose: renew}:
				return
			case <-ctx.Done():
			}
		}
		_ = conn.Close() // The relay then closes the dialler's.
	})
}
