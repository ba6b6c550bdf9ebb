package quic

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	quicgo "github.com/quic-go/quic-go"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	// maxPending bounds the connections on a socket that have not yet both proved
	// the key and been admitted. More are refused, and their diallers try again.
	maxPending = 512
	// Beyond retryAbove, a caller must first show that it owns its address, so
	// that forged packets cannot use up the rest.
	retryAbove   = 256
	helloTimeout = 5 * time.Second
)

// A Listener accepts lanes on one socket.
type Listener struct {
	// Cramped says that the system granted only a small receive buffer.
	Cramped bool

	admit     func(lane.Lane, *framing.Hello)
	stranger  func(error)
	transport *quicgo.Transport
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
func Listen(ctx context.Context, address string, config *tls.Config, receiving bool) (*Listener, error) {
	s, err := socket.Open(ctx, socket.Options{Network: networkOf(address), Address: address})
	if err != nil {
		return nil, explainListen(address, err)
	}
	l := &Listener{Cramped: s.Cramped, stop: func() {}}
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
	if l.pending.Add(1) > maxPending {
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
			l.stranger(fault.Key.Errorf("a caller at %s has another key; still waiting", hostOf(conn.RemoteAddr())))
		}
		return
	case <-ctx.Done():
		return
	}
	handshake := time.Since(began)
	ctx, cancel := context.WithTimeout(ctx, helloTimeout+4*handshake)
	defer cancel()
	spare := context.AfterFunc(ctx, func() { closeConn(conn, lane.Retired) })
	accepted, hello, err := acceptLane(ctx, conn, handshake)
	switch {
	case !spare():
	case err == nil:
		l.admit(accepted, hello)
	case errors.Is(err, framing.ErrMalformed) || errors.Is(err, fault.Protocol):
		closeConn(conn, lane.Ended(framing.Result{Code: uint8(fault.Protocol), Message: err.Error()}))
		l.stranger(fault.Protocol.Errorf("a caller at %s was refused: %w", hostOf(conn.RemoteAddr()), err))
	default:
		closeConn(conn, lane.Retired)
	}
}

func acceptLane(ctx context.Context, conn *quicgo.Conn, handshake time.Duration) (lane.Lane, *framing.Hello, error) {
	stream, err := conn.AcceptStream(ctx)
	if err != nil {
		return nil, nil, err
	}
	accepted := newConnection(conn, stream, handshake, 0)
	hello, err := lane.ReadHello(accepted)
	return accepted, hello, err
}

// networkOf keeps 0.0.0.0 to IPv4; Go would otherwise take both families for it.
func networkOf(address string) string {
	if at, err := netip.ParseAddrPort(address); err == nil && at.Addr().Is4() {
		return "udp4"
	}
	return "udp"
}

func hostOf(addr net.Addr) string {
	host, _, _ := net.SplitHostPort(addr.String())
	return host
}

func explainListen(address string, err error) error {
	const windowsInUse = syscall.Errno(10048)
	if errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, windowsInUse) {
		return fmt.Errorf("cannot listen on %s: the address is already in use; stop the program that has it, or choose another port", address)
	}
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		err = failed.Err
	}
	return fmt.Errorf("cannot listen on %s: %w", address, err)
}
