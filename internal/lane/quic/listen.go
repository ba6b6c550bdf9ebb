package quic

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	quicgo "github.com/quic-go/quic-go"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
)

// With more than retryAbove pending connections, a caller must first answer a QUIC Retry to show
// that it owns its address. Forged packets then cannot use up the remaining places. With more than
// lane.MaxPending, callers are refused, and try again later.
const retryAbove = lane.MaxPending / 2

// ErrInUse is matched by the error of Listen if another socket has the address.
var ErrInUse = errors.New("the address is already in use")

// A Listener accepts lanes on one socket.
type Listener struct {
	// SmallBuffer says that the system granted only a small receive buffer.
	SmallBuffer bool

	admit     func(lane.Lane, *framing.Hello)
	warn      func(error)
	transport *quicgo.Transport
	socket    sharedSocket
	separate  func(ctx context.Context, local, remote net.Addr) // see socket.Socket
	listener  *quicgo.EarlyListener
	pending   atomic.Int64
	stop      context.CancelFunc
	workers   sync.WaitGroup
}

// releaseKey is the key, in a connection's context, of the function that removes the connection
// from the pending count.
type releaseKey struct{}

// Listen binds address. smallPackets is as in DialConfig. No lane is accepted until Start.
func Listen(ctx context.Context, host socket.Host, address string, config *tls.Config, smallPackets bool) (*Listener, error) {
	s, err := host.ListenUDP(ctx, socket.Options{Network: socket.ListenNetwork("udp", address), Address: address})
	if err != nil {
		return nil, explainListen(address, err)
	}
	l, err := ListenOn(s, config, smallPackets)
	if err != nil {
		return nil, explainListen(address, err)
	}
	return l, nil
}

// ListenOn is Listen for a socket that is open, and takes it over.
func ListenOn(s socket.Socket, config *tls.Config, smallPackets bool) (_ *Listener, err error) {
	l := &Listener{SmallBuffer: s.SmallBuffer, stop: func() {}}
	l.transport = &quicgo.Transport{
		Conn:                l.socket.wrap(s),
		ConnContext:         l.count,
		VerifySourceAddress: func(net.Addr) bool { return l.pending.Load() > retryAbove },
	}
	l.separate = s.Separate
	// An early listener hands over connections before their handshake is done, so that failed
	// handshakes can be reported. Nothing is read from a connection until it is done.
	// A dialler may open a connection's next stream before the last one has quite ended.
	if l.listener, err = l.transport.ListenEarly(config, quicConfig(2, smallPackets || s.Detour != nil)); err != nil {
		closeTransport(l.transport)
		return nil, err
	}
	return l, nil
}

// Address is the bound address.
func (l *Listener) Address() string { return l.listener.Addr().String() }

// Start begins to accept lanes. It passes each lane and its greeting to admit, and tells warn why
// a caller was refused. Both are called from several goroutines.
func (l *Listener) Start(admit func(lane.Lane, *framing.Hello), warn func(error)) {
	l.admit, l.warn = admit, warn
	var ctx context.Context
	ctx, l.stop = context.WithCancel(context.Background())
	l.workers.Go(func() {
		for {
			conn, err := l.listener.Accept(ctx)
			if err != nil {
				return
			}
			l.workers.Go(func() { l.greet(ctx, conn) })
		}
	})
}

// Close waits for running calls to admit and warn, and then closes the socket and any lanes on it.
func (l *Listener) Close() {
	l.stop()
	l.workers.Wait()
	closeTransport(l.transport)
}

func (l *Listener) count(ctx context.Context, caller *quicgo.ClientInfo) (context.Context, error) {
	if !l.socket.peers.hasRoomFor(caller.RemoteAddr) {
		return nil, errors.New("too many lanes")
	}
	if l.pending.Add(1) > lane.MaxPending {
		l.pending.Add(-1)
		return nil, errors.New("too many handshakes")
	}
	release := sync.OnceFunc(func() { l.pending.Add(-1) })
	context.AfterFunc(ctx, release)
	return context.WithValue(ctx, releaseKey{}, release), nil
}

func (l *Listener) greet(ctx context.Context, conn *quicgo.Conn) {
	if release, ok := conn.Context().Value(releaseKey{}).(func()); ok {
		defer release()
	}
	began := time.Now()
	select {
	case <-conn.HandshakeComplete():
	case <-conn.Context().Done():
		if identity.IsMismatch(context.Cause(conn.Context())) {
			l.warn(identity.MismatchWarning(conn.RemoteAddr()))
		}
		return
	case <-ctx.Done():
		return
	}
	handshake := time.Since(began)
	if l.separate != nil {
		l.separate(conn.Context(), conn.LocalAddr(), conn.RemoteAddr())
	}
	ctx, cancel := context.WithTimeout(ctx, lane.HelloTimeout(handshake))
	defer cancel()
	stopTimeout := context.AfterFunc(ctx, func() { closeConn(conn, lane.Retired) })
	accepted, hello, err := l.acceptLane(ctx, conn, handshake)
	switch {
	case !stopTimeout():
	case err == nil:
		l.admit(accepted, hello)
	default:
		closeConn(conn, lane.RejectReason(err))
		if refused := lane.RejectWarning(conn.RemoteAddr().String(), err); refused != nil {
			l.warn(refused)
		}
	}
}

func (l *Listener) acceptLane(ctx context.Context, conn *quicgo.Conn, handshake time.Duration) (lane.Lane, *framing.Hello, error) {
	stream, err := conn.AcceptStream(ctx)
	if err != nil {
		return nil, nil, err
	}
	accepted := newConnection(conn, stream, &l.socket, handshake, 0)
	accepted.accepted = true
	hello, err := lane.ReadHello(accepted)
	return accepted, hello, err
}

func explainListen(address string, err error) error {
	if socket.IsInUse(err) {
		return fmt.Errorf("cannot listen on %s: %w; stop the program that has it, or choose another port", address, ErrInUse)
	}
	return fmt.Errorf("cannot listen on %s: %w", address, socket.Cause(err))
}
