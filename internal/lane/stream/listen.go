package stream

import (
	"context"
	"crypto/tls"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// A Listener accepts lanes on one TCP socket.
type Listener struct {
	listener net.Listener
	config   *tls.Config
	stop     context.CancelFunc
	workers  sync.WaitGroup
	slots    chan struct{} // a semaphore, with one token for each caller that has not been admitted yet

	mu         sync.Mutex
	handshakes []*handshaking // oldest first
}

// A handshaking is a caller that has not proved the key yet.
type handshaking struct{ evict context.CancelFunc }

// Listen binds address. No lane is accepted until Start.
func Listen(ctx context.Context, host socket.Host, address string, config *tls.Config) (*Listener, error) {
	listener, err := host.ListenTCP(ctx, address)
	if err != nil {
		return nil, err
	}
	return ListenOn(listener, config), nil
}

// ListenOn is Listen for a socket that is open, and takes it over.
func ListenOn(listener net.Listener, config *tls.Config) *Listener {
	return &Listener{listener: listener, config: config, stop: func() {}, slots: make(chan struct{}, lane.MaxPending)}
}

// Start begins to accept lanes. It passes each lane and its greeting to admit, and tells warn why
// a caller was refused. Both are called from several goroutines.
func (l *Listener) Start(admit func(lane.Lane, *framing.Hello), warn func(error)) {
	var ctx context.Context
	ctx, l.stop = context.WithCancel(context.Background())
	l.workers.Go(func() {
		for ctx.Err() == nil {
			conn, err := l.listener.Accept()
			if err != nil { // descriptors may have run out
				l.evictOldest()
				workers.Sleep(ctx, 20*time.Millisecond)
				continue
			}
			// Anyone can hold connections open at no cost. So when the table is full, the oldest
			// handshake is evicted rather than the new caller refused.
			if len(l.slots) == cap(l.slots) {
				l.evictOldest()
			}
			l.slots <- struct{}{}
			l.workers.Go(func() {
				defer func() { <-l.slots }()
				l.greet(ctx, conn, admit, warn)
			})
		}
	})
}

// Close closes the socket, and waits for running calls to admit and warn.
func (l *Listener) Close() {
	l.stop()
	_ = l.listener.Close() // nothing was written to it
	l.workers.Wait()
}

func (l *Listener) evictOldest() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.handshakes) > 0 {
		l.handshakes[0].evict()
		l.handshakes = l.handshakes[1:]
	}
}

func (l *Listener) greet(ctx context.Context, conn net.Conn, admit func(lane.Lane, *framing.Hello), warn func(error)) {
	proving, evict := context.WithTimeout(ctx, handshakeTimeout)
	defer evict()
	caller := &handshaking{evict}
	l.mu.Lock()
	l.handshakes = append(l.handshakes, caller)
	l.mu.Unlock()
	accepted, err := server(proving, conn, l.config, lane.Handshake{Protocol: event.TCP, Peer: conn.RemoteAddr().String()})
	l.mu.Lock()
	l.handshakes = slices.DeleteFunc(l.handshakes, func(other *handshaking) bool { return other == caller })
	l.mu.Unlock()

	if identity.IsMismatch(err) {
		warn(identity.MismatchWarning(conn.RemoteAddr()))
	} else if err == nil {
		if hello, err := awaitHello(ctx, accepted); err == nil {
			admit(accepted, hello)
		} else if refused := lane.RejectWarning(accepted.Handshake().Peer, err); refused != nil {
			warn(refused)
		}
	}
}

// AcceptTunnel waits for the only lane of a tunnel, and takes ownership of conn.
func AcceptTunnel(ctx context.Context, conn net.Conn, config *tls.Config) (lane.Lane, *framing.Hello, error) {
	accepted, err := server(ctx, conn, config, lane.Handshake{Protocol: event.SSH, Peer: string(event.SSH)})
	if err != nil {
		return nil, nil, err
	}
	hello, err := awaitHello(ctx, accepted)
	return accepted, hello, err
}

func server(ctx context.Context, conn net.Conn, config *tls.Config, handshake lane.Handshake) (*connection, error) {
	var began time.Time
	timed := config.Clone()
	timed.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		if began = time.Now(); config.GetConfigForClient == nil {
			return nil, nil
		}
		return config.GetConfigForClient(hello)
	}
	w := newWire(conn)
	secured := tls.Server(w, timed)
	if err := secured.HandshakeContext(ctx); err != nil {
		w.close(true) // an alert may be on its way
		return nil, err
	}
	w.trusted, handshake.RTT, handshake.Key = true, time.Since(began), identity.PeerKey(secured.ConnectionState())
	return newConnection(w, secured, handshake), nil
}

// awaitHello reads the lane's greeting, and closes the lane if that fails or times out.
func awaitHello(ctx context.Context, c *connection) (*framing.Hello, error) {
	ctx, cancel := context.WithTimeout(ctx, lane.HelloTimeout(c.handshake.RTT))
	defer cancel()
	return lane.AwaitHello(ctx, c)
}
