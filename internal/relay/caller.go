package relay

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/relay/message"
)

// lostAfter is how long a flow must have gone unanswered for the next lane to need a new call.
const lostAfter = time.Second

// A CallConfig says whom a link calls, and which link it is.
type CallConfig struct {
	Key           identity.Key
	ListenerSends bool
	// Dialler is the same for all links of a transfer, and Slot numbers them. The listener spreads
	// them over its legs, apart from those that are a Backup.
	Dialler message.ID
	Slot    uint8
	Backup  bool
}

// A Caller is a socket.Dialer whose sockets lead to a listener by way of a relay. It serves one
// attempt at one link, and opens at most one UDP socket.
type Caller struct {
	config CallConfig
	place  Place
	seal   seal
	meter  meter
	legs   atomic.Int32

	sockets    sockets
	conn       *packetConn
	replies    chan reply
	calling    chan struct{} // a lock, held during a call by UDP
	flow       atomic.Pointer[flow]
	answeredAt atomic.Pointer[time.Time]
}

// NewCaller opens nothing yet.
func NewCaller(host socket.Dialer, place Place, config CallConfig) *Caller {
	c := &Caller{config: config, place: place, seal: newSeal(config.Key, false), replies: make(chan reply, 8), calling: make(chan struct{}, 1)}
	c.sockets.host, c.sockets.receive, c.sockets.failed = host, c.receive, func(err error) { c.reply(reply{err: err}) }
	return c
}

// ListenUDP returns a socket whose one peer is the listener, under the relay's address. It carries
// nothing until Connect has succeeded.
func (c *Caller) ListenUDP(ctx context.Context, o socket.Options) (socket.Socket, error) {
	c.conn = newPacketConn(c.send, c.hangUp)
	if err := c.sockets.open(ctx, c.place); err != nil {
		c.sockets.close()
		return socket.Socket{}, err
	}
	s := socket.Wrap(c.conn, o)
	s.SmallBuffer, s.Detour = c.sockets.smallBuffer, c
	return s, nil
}

// Connect calls the listener by UDP, unless the last call's flow still works.
func (c *Caller) Connect(ctx context.Context) error {
	select {
	case c.calling <- struct{}{}:
		defer func() { <-c.calling }()
	case <-ctx.Done():
		return lane.ErrNoAnswer
	}
	if f := c.flow.Load(); f != nil {
		if _, unanswered := f.silence(time.Now()); unanswered < lostAfter {
			return nil
		}
	}
	id, a, err := c.call(ctx, c.post, c.replies)
	if err != nil {
		return err
	} else if a.needsTCP {
		return errNeedsTCP
	}
	f := &flow{id: id, seal: c.seal, sockets: &c.sockets, relay: c.place.Remote, peer: net.UDPAddrFromAddrPort(c.place.Remote), meter: &c.meter}
	c.flow.Store(f)
	f.begin(time.Now(), a.own[0], a.own[1], a.observed)
	return nil
}

// post sends a message to the relay.
func (c *Caller) post(packet []byte) error {
	c.meter.out.Add(int64(len(packet) + lane.UDPHeaders(c.place.Remote.Addr())))
	return c.sockets.write(packet, c.place.Remote)
}

func (c *Caller) send(packet []byte, _ netip.AddrPort) {
	if f := c.flow.Load(); f != nil {
		f.send(packet)
	}
}

func (c *Caller) receive(m message.Message, size int, from netip.AddrPort) {
	var legs uint8
	if f := c.flow.Load(); f != nil && m.ID == f.id {
		if m.Kind == message.Note && c.seal.open(scope{kind: m.Kind, flow: m.ID}, m.Body, func(c *message.Coder) { c.Byte(&legs) }) {
			c.legs.Store(int32(legs))
		}
		f.receive(m, size, from, c.conn)
	} else if sameAddress(from, c.place.Remote) {
		c.meter.in.Add(int64(size + lane.UDPHeaders(from.Addr())))
		c.answeredAt.CompareAndSwap(nil, new(time.Now()))
		m.Body = bytes.Clone(m.Body)
		c.reply(reply{Message: m})
	}
}

// reply drops what no call is waiting for.
func (c *Caller) reply(r reply) {
	if len(c.calling) > 0 {
		select {
		case c.replies <- r:
		default:
		}
	}
}

// hangUp frees the flow's place at the relay and at the listener. If that is lost, the flow expires.
func (c *Caller) hangUp() {
	if f := c.flow.Load(); f != nil {
		_ = c.post((&message.Message{Kind: message.Hangup, ID: f.id}).Encode())
	}
	c.sockets.close()
}

// DialTCP returns a connection that the relay has joined to one from the listener.
func (c *Caller) DialTCP(ctx context.Context, d socket.Destination) (net.Conn, error) {
	conn, err := c.sockets.host.DialTCP(ctx, d)
	if ctx.Err() != nil && err != nil {
		err = lane.ErrNoAnswer
	}
	if err != nil {
		return nil, unreachable(d, err)
	}
	if err := c.callOn(ctx, conn); err != nil {
		return nil, err
	}
	return socket.Relayed{Conn: conn, Peer: d.Remote}, nil
}

// callOn closes conn if it fails.
func (c *Caller) callOn(ctx context.Context, conn net.Conn) error {
	const setupBytes = 500 // about what TCP adds to a call
	ctx, cancel := context.WithCancel(ctx)
	replies, sent := make(chan reply), setupBytes
	var reading sync.WaitGroup
	defer reading.Wait()
	defer cancel()
	reading.Go(func() {
		pass := func(r reply) bool {
			select {
			case replies <- r:
				return r.Kind != message.Answer // What follows that is the listener's.
			case <-ctx.Done():
				return false
			}
		}
		if err := readMessages(conn, func(m message.Message) bool { return pass(reply{Message: m}) }); err != nil {
			pass(reply{err: err})
		}
	})
	write := func(packet []byte) error {
		n, err := conn.Write(message.Frame(packet))
		sent += n
		return err
	}
	_, _, err := c.call(ctx, write, replies)
	if err == nil {
		if err = write(nil); err == nil {
			return nil
		}
		err = unreachable(c.place.Destination, err)
	}
	c.meter.out.Add(int64(sent)) // No lane will count them.
	_ = conn.Close()
	return err
}

// AnsweredAt is when the relay first answered by UDP, or the zero Time.
func (c *Caller) AnsweredAt() time.Time {
	if at := c.answeredAt.Load(); at != nil {
		return *at
	}
	return time.Time{}
}

// Connected reports whether a call by UDP has succeeded.
func (c *Caller) Connected() bool { return c.flow.Load() != nil }

// Legs is how many working legs the listener has said that it has, or 0.
func (c *Caller) Legs() int { return int(c.legs.Load()) }

// Route implements socket.Detour, as do the next two methods.
func (c *Caller) Route(netip.AddrPort) (route event.Route) {
	if f := c.flow.Load(); f != nil {
		_, route = f.way()
	}
	return route
}

func (c *Caller) TakeExtra(netip.AddrPort) (out, in int64) { return c.meter.take() }
func (*Caller) MaxExtra() int                              { return maxExtra }
