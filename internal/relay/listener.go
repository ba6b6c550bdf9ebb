package relay

import (
	"context"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/relay/message"
)

// maxJoining bounds the calls by TCP for which a connection to the relay is being made.
const maxJoining = 64

// A ListenConfig says where a Listener waits, and as what.
type ListenConfig struct {
	Host socket.Dialer
	// Address names the relay in messages.
	Address  string
	RelayKey identity.Key
	Sends    bool
	Warn     func(error)
	Log      *slog.Logger
}

// A Listener waits at one relay, on all its legs. Calls by UDP arrive on one socket, and calls by TCP
// at one net.Listener, whichever leg takes them. It is safe for concurrent use.
type Listener struct {
	config  ListenConfig
	id      message.ID
	signer  message.Signer
	conn    *packetConn
	streams *streams
	joining chan struct{} // a semaphore
	wake    chan struct{} // of watch
	verdict chan error    // is given the first

	ctx     context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup

	mu    sync.Mutex
	keys  map[message.Tag]identity.Key
	list  tagList
	legs  []*leg
	calls calls
}

// Listen returns a Listener that has no keys and no legs yet. The caller must Close it.
func Listen(config ListenConfig) *Listener {
	l := &Listener{
		config: config, id: NewID(), signer: config.RelayKey.Derive(message.SignerLabel), streams: newStreams(), calls: newCalls(),
		joining: make(chan struct{}, maxJoining), wake: make(chan struct{}, 1), verdict: make(chan error, 1),
	}
	l.conn = newPacketConn(l.send, func() {})
	l.ctx, l.stop = context.WithCancel(context.Background())
	l.workers.Go(l.watch)
	return l
}

func (l *Listener) locked(f func(now time.Time)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f(time.Now())
}

// SetKeys replaces the keys whose holders may call.
func (l *Listener) SetKeys(keys []identity.Key) {
	byTag, tags := make(map[message.Tag]identity.Key, len(keys)), make([]message.Tag, len(keys))
	for i, key := range keys {
		tags[i] = tagOf(key, l.config.Sends)
		byTag[tags[i]] = key
	}
	l.locked(func(time.Time) {
		if l.keys == nil || !slices.Equal(tags, l.list.tags) {
			l.keys, l.list = byTag, tagList{l.list.version + 1, tags}
			l.renewLocked()
		}
	})
}

// SetLegs starts those that are new, up to message.MaxLegs. The list only grows, and keeps its
// order. It must not be called once Close has been.
func (l *Listener) SetLegs(legs []Leg) {
	l.locked(func(time.Time) {
		for i, given := range legs[:min(len(legs), message.MaxLegs)] {
			if i == len(l.legs) {
				l.addLegLocked(given)
			} else if g := l.legs[i]; g.Changes != given.Changes {
				g.Changes = given.Changes
				g.renewLocked(true)
			}
		}
	})
}

func (l *Listener) addLegLocked(given Leg) {
	g := &leg{Leg: given, listener: l, number: uint8(len(l.legs))}
	g.udp.wake, g.tcp.wake = make(chan struct{}, 1), make(chan struct{}, 1)
	g.sockets.host, g.sockets.receive, g.sockets.failed = l.config.Host, g.receive, func(error) {} // TCP finds the cause too.
	l.legs = append(l.legs, g)
	if g.Only != event.TCP {
		l.workers.Go(func() { g.runUDP(l.ctx) })
	}
	if g.Only != event.QUIC {
		l.workers.Go(func() { g.runTCP(l.ctx) })
	}
}

func (l *Listener) renewLocked() {
	for _, g := range l.legs {
		g.renewLocked(false)
	}
}

// Socket returns the socket of the calls by UDP. Each dialler has the address that the relay sees.
func (l *Listener) Socket() socket.Socket {
	s := socket.Wrap(l.conn, socket.Options{})
	s.Detour = l
	return s
}

// Streams returns the listener of the calls by TCP.
func (l *Listener) Streams() net.Listener { return l.streams }

// Close leaves the relay, and waits for the goroutines.
func (l *Listener) Close() {
	l.stop()
	_, _ = l.conn.Close(), l.streams.Close() // Neither fails.
	l.workers.Wait()
}

// flowOf returns nil for a peer that has no flow.
func (l *Listener) flowOf(peer netip.AddrPort) *flow {
	l.mu.Lock()
	defer l.mu.Unlock()
	if c := l.calls.byPeer[peer]; c != nil {
		return c.flow
	}
	return nil
}

func (l *Listener) send(packet []byte, to netip.AddrPort) {
	if f := l.flowOf(to); f != nil {
		f.send(packet)
	}
}

// Route implements socket.Detour, as do the next two methods.
func (l *Listener) Route(peer netip.AddrPort) (route event.Route) {
	if f := l.flowOf(peer); f != nil {
		_, route = f.way()
	}
	return route
}

func (l *Listener) TakeExtra(peer netip.AddrPort) (out, in int64) {
	if f := l.flowOf(peer); f != nil {
		return f.meter.take()
	}
	return 0, 0
}

func (*Listener) MaxExtra() int { return maxExtra }

// streams is the net.Listener of a Listener.
type streams struct {
	joined chan net.Conn
	closed chan struct{}
	close  func()
}

func newStreams() *streams {
	closed := make(chan struct{})
	return &streams{make(chan net.Conn), closed, sync.OnceFunc(func() { close(closed) })}
}

func (s *streams) Accept() (net.Conn, error) {
	select {
	case conn := <-s.joined:
		return conn, nil
	case <-s.closed:
		return nil, net.ErrClosed
	}
}

func (s *streams) Close() error {
	s.close()
	return nil
}

func (*streams) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4zero} }
