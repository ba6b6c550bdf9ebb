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

// Beyond retryAbove pending connections, a caller must first show that it owns its
// address, so that forged packets cannot use up the rest. Beyond lane.MaxPending they
// are refused, and their diallers try again.
const retryAbove = lane.MaxPending / 2

// ErrInUse is matched by the error of Listen if another socket has the address.
var ErrInUse = errors.New("the address is already in use")

// A Listener accepts lanes on one socket.
type Listener struct {
	// Cramped says that the system granted only a small receive buffer.
	Cramped bool

	admit     func(lane.Lane, *framing.Hello)
	stranger  func(error)
	transport *quicgo.Transport
	gatherer  *socket.Gatherer
	listener  *quicgo.EarlyListener
	pending   atomic.Int64
	stop      context.CancelFunc
	workers   sync.WaitGroup
}

// releaseKey finds, in a connection's context, the function that stops it
// counting as pending.
type releaseKey struct{}

// Listen binds address, for data that flows toward this end if receiving is set.
// Lanes wait until Start.
func Listen(ctx context.Context, host socket.Host, address string, config *tls.Config, receiving bool) (*Listener, error) {
	s, err := host.ListenUDP(ctx, socket.Options{Network: socket.ListenNetwork("udp", address), Address: address})
	if err != nil {
		return nil, explainListen(address, err)
	}
	l := &Listener{Cramped: s.Cramped, gatherer: s.Gatherer, stop: func() {}}
	l.transport = &quicgo.Transport{
		Conn:                s.Conn,
		ConnContext:         l.count,
		VerifySourceAddress: func(net.Addr) bool { return l.pending.Load() > retryAbove },
	}
	// An early listener hands over connections before their handshake is done,
	// which shows the ones that fail it. Nothing is read from them until then.
	if l.listener, err = l.transport.ListenEarly(config, quicConfig(1, receiving)); err != nil {
		closeTransport(l.transport)
		return nil, explainListen(address, err)
	}
	return l, nil
}

// Address is the bound address.
func (l *Listener) Address() string { return l.listener.Addr().String() }

// Start begins to pass lanes that have greeted to admit, and why callers were turned
// away to stranger. Both are called from several goroutines.
func (l *Listener) Start(admit func(lane.Lane, *framing.Hello), stranger func(error)) {
	l.admit, l.stranger = admit, stranger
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

// Close waits for calls to admit and stranger, then drops the socket and any lanes on it.
func (l *Listener) Close() {
	l.stop()
	l.workers.Wait()
	closeTransport(l.transport)
}

func (l *Listener) count(ctx context.Context, _ *quicgo.ClientInfo) (context.Context, error) {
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
			l.stranger(identity.OtherKey(conn.RemoteAddr()))
		}
		return
	case <-ctx.Done():
		return
	}
	handshake := time.Since(began)
	ctx, cancel := context.WithTimeout(ctx, lane.HelloTimeout(handshake))
	defer cancel()
	spare := context.AfterFunc(ctx, func() { closeConn(conn, lane.Retired) })
	accepted, hello, err := l.acceptLane(ctx, conn, handshake)
	switch {
	case !spare():
	case err == nil:
		l.admit(accepted, hello)
	default:
		closeConn(conn, lane.AnswerTo(err))
		if refused := lane.RefusedCaller(conn.RemoteAddr().String(), err); refused != nil {
			l.stranger(refused)
		}
	}
}

func (l *Listener) acceptLane(ctx context.Context, conn *quicgo.Conn, handshake time.Duration) (lane.Lane, *framing.Hello, error) {
	stream, err := conn.AcceptStream(ctx)
	if err != nil {
		return nil, nil, err
	}
	accepted := newConnection(conn, stream, l.gatherer, handshake, 0)
	hello, err := lane.ReadHello(accepted)
	return accepted, hello, err
}

func explainListen(address string, err error) error {
	if socket.IsInUse(err) {
		return fmt.Errorf("cannot listen on %s: %w; stop the program that has it, or choose another port", address, ErrInUse)
	}
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		err = failed.Err
	}
	return fmt.Errorf("cannot listen on %s: %w", address, err)
}
