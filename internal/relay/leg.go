package relay

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/relay/message"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// A Leg is one of a listener's ways to a relay, as a link is one of a dialler's.
type Leg struct {
	Name string
	// Only is the one protocol to use, if any. Otherwise TCP is used while UDP gets no answer.
	Only event.Protocol
	// Resolve returns one of the relay's addresses, going round them as turn rises.
	Resolve func(ctx context.Context, turn int) (socket.Destination, error)
	// Locate looks at the machine's interfaces as they are now.
	Locate func(socket.Destination) Place
	// Changes counts how often the interface has changed.
	Changes int
}

// A leg has a goroutine for each protocol. The Listener's lock guards Changes and the carriers.
type leg struct {
	Leg
	listener *Listener
	number   uint8
	sockets  sockets
	udp, tcp carrier
}

// A carrier is a leg's registration by one protocol.
type carrier struct {
	registration
	relay   socket.Destination
	problem error // why the relay cannot be reached, if that is known
	wake    chan struct{}
}

// carrierLocked returns the carrier by which calls arrive, or nil.
func (g *leg) carrierLocked(now time.Time) *carrier {
	for _, c := range []*carrier{&g.udp, &g.tcp} {
		if c.works(now) {
			return c
		}
	}
	return nil
}

// renewLocked has the leg renewed soon. With doubt, it gets no calls until that has succeeded.
func (g *leg) renewLocked(doubt bool) {
	for _, c := range []*carrier{&g.udp, &g.tcp} {
		if c.hurry(); doubt {
			c.since = time.Time{}
		}
		workers.Signal(c.wake)
	}
}

// await waits until a carrier's next request is due. It returns false if ctx ends, or if wanted,
// which is called with the lock held, does first.
func (g *leg) await(ctx context.Context, c *carrier, wanted func(now time.Time) bool) bool {
	for {
		var wait time.Duration
		var ok bool
		if g.listener.locked(func(now time.Time) { wait, ok = c.dueAt.Sub(now), wanted(now) && ctx.Err() == nil }); !ok || wait <= 0 {
			return ok
		}
		select {
		case <-ctx.Done():
		case <-c.wake:
		case <-time.After(wait):
		}
	}
}

func (g *leg) request(c *carrier) []byte {
	var m message.Message
	l := g.listener
	l.locked(func(now time.Time) { m = c.request(now, l.list) })
	workers.Signal(l.wake)
	m.ID, m.Leg = l.id, g.number
	return l.signer.Sign(m)
}

func (g *leg) note(c *carrier, relay socket.Destination, problem error) {
	g.listener.locked(func(time.Time) {
		if problem != nil && (c.problem == nil || c.problem.Error() != problem.Error()) {
			g.listener.config.Log.Info("no way to the relay", "leg", g.Name, "reason", problem)
		}
		c.relay, c.problem = relay, problem
	})
}

func (g *leg) runUDP(ctx context.Context) {
	const triesPerAddress = 3
	defer g.leave()
	var relay socket.Destination
	for tries, down := 0, false; g.await(ctx, &g.udp, func(now time.Time) bool { down = g.udp.isDown(now); return true }); {
		if down {
			tries++
			workers.Signal(g.tcp.wake)
		}
		packet := g.request(&g.udp)
		var err error
		if !relay.Remote.IsValid() || down {
			relay, err = g.Resolve(ctx, tries/triesPerAddress)
		}
		if err == nil {
			g.listener.locked(func(time.Time) { g.udp.relay = relay })
			if err = g.sockets.open(ctx, g.Locate(relay)); err == nil {
				err = g.sockets.write(packet, relay.Remote)
			}
			if err != nil {
				err = unreachable(relay, err)
			}
		}
		g.note(&g.udp, relay, err)
	}
}

// leave tells the relay twice, since nothing answers. Otherwise the next listener with this key would have to wait.
func (g *leg) leave() {
	l := g.listener
	var c carrier
	if l.locked(func(time.Time) { c = g.udp }); c.cookie != (message.Cookie{}) {
		packet := l.signer.Sign(message.Message{Kind: message.Leave, ID: l.id, Leg: g.number, Cookie: c.cookie})
		_, _ = g.sockets.write(packet, c.relay.Remote), g.sockets.write(packet, c.relay.Remote)
	}
	g.sockets.close()
}

func (g *leg) receive(m message.Message, size int, from netip.AddrPort) {
	var f *flow
	var fromRelay bool
	l := g.listener
	l.mu.Lock()
	if c := l.calls.byID[m.ID]; c != nil && c.leg == g {
		f = c.flow
	}
	fromRelay = sameAddress(from, g.udp.relay.Remote)
	l.mu.Unlock()
	switch {
	case m.Kind == message.Data, m.Kind == message.Probe, m.Kind == message.Echo:
		if f != nil {
			f.receive(m, size, from, l.conn)
		}
	case fromRelay:
		g.take(&g.udp, m, func(packet []byte) { _ = g.sockets.write(packet, from) }) // The call is repeated.
	}
}

// take handles a message of the relay. reply sends one back the same way.
func (g *leg) take(c *carrier, m message.Message, reply func([]byte)) {
	l := g.listener
	if m.Kind == message.Incoming {
		l.takeCall(g, c, m, reply)
		return
	}
	l.locked(func(now time.Time) {
		switch call := l.calls.byID[m.ID]; {
		case m.Kind == message.Hangup && call != nil && call.leg == g:
			l.calls.remove(call)
		case m.Kind == message.Refusal && call != nil, m.Kind == message.Ping && m.ID == l.id:
			g.renewLocked(false)
		case m.ID == l.id:
			g.takeAnswerLocked(now, c, m)
		}
	})
}

func (g *leg) takeAnswerLocked(now time.Time, c *carrier, m message.Message) {
	l, worked := g.listener, c.works(now)
	if c.take(now, m, l.list) { // The relay may have been restarted.
		l.renewLocked()
	}
	if !worked && c.works(now) {
		l.config.Log.Info("listening at the relay", "leg", g.Name, "relay", c.relay.Remote, "tcp", c == &g.tcp, "seen as", c.observed)
	}
	workers.Signal(g.udp.wake)
	workers.Signal(g.tcp.wake)
	workers.Signal(l.wake)
}

func (g *leg) needsTCPLocked(now time.Time) bool {
	return g.Only == event.TCP || g.udp.isDown(now)
}

func (g *leg) runTCP(ctx context.Context) {
	for turn, since := 0, time.Now(); ctx.Err() == nil; {
		var needed bool
		if g.listener.locked(func(now time.Time) { needed = g.needsTCPLocked(now) }); !needed {
			select {
			case <-ctx.Done():
			case <-g.tcp.wake:
			}
			since = time.Now()
			continue
		}
		if worked := g.connect(ctx, turn); worked {
			since = time.Now()
		} else {
			turn++
		}
		workers.Sleep(ctx, min(max(2*minRetry, time.Since(since)/4), maxRetry))
	}
}

// connect keeps the leg registered on one connection, until that fails or UDP works again.
func (g *leg) connect(ctx context.Context, turn int) (worked bool) {
	relay, conn, err := g.dial(ctx, turn)
	if g.note(&g.tcp, relay, err); err != nil {
		return false
	}
	life, end := context.WithCancelCause(ctx)
	context.AfterFunc(life, func() { _ = conn.Close() }) // That ends the leg at the relay.
	send := func(packet []byte) {
		_ = conn.SetWriteDeadline(time.Now().Add(maxRetry)) // This fails only if the write does.
		if _, err := conn.Write(message.Frame(packet)); err != nil {
			end(err)
		}
	}
	var reading sync.WaitGroup
	reading.Go(func() {
		end(readMessages(conn, func(m message.Message) bool {
			g.take(&g.tcp, m, send)
			return true
		}))
	})
	for g.await(life, &g.tcp, func(now time.Time) bool {
		worked = worked || g.tcp.works(now)
		return g.needsTCPLocked(now) && g.tcp.unanswered(now) < answerTimeout+2*g.tcp.rtt
	}) {
		send(g.request(&g.tcp))
	}
	end(lane.ErrNoAnswer)
	reading.Wait()
	g.note(&g.tcp, relay, unreachable(relay, context.Cause(life)))
	g.listener.locked(func(time.Time) {
		g.tcp.registration = registration{}
		g.renewLocked(false) // A last request by TCP may have taken the leg back from UDP.
	})
	workers.Signal(g.listener.wake)
	return worked
}

func (g *leg) dial(ctx context.Context, turn int) (relay socket.Destination, conn net.Conn, err error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	if relay, err = g.Resolve(ctx, turn); err != nil {
		return relay, nil, err
	}
	if conn, err = g.sockets.host.DialTCP(ctx, relay); err != nil && ctx.Err() != nil {
		err = lane.ErrNoAnswer
	}
	if err != nil {
		return relay, nil, unreachable(relay, err)
	}
	return relay, conn, nil
}
