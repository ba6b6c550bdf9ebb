package stream

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// These timeouts allow for the same slow links as those in package quic.
const (
	answerTimeout    = 5 * time.Second
	handshakeTimeout = 15 * time.Second
)

// Dial opens a lane over TCP. It calls connected between the TCP and the TLS handshake, and gives
// up if that returns an error. Its other errors are as for a lane.Dialer.
func Dial(ctx context.Context, host socket.Dialer, destination socket.Destination, config *tls.Config, connected func() error) (lane.Lane, error) {
	began := time.Now()
	answer, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	conn, err := host.DialTCP(answer, destination)
	if timeout, ok := errors.AsType[net.Error](err); err != nil && !errors.Is(err, lane.ErrNoAnswer) && (answer.Err() != nil || ok && timeout.Timeout()) {
		err = lane.ErrNoAnswer
	}
	if err != nil {
		return nil, destination.Explain(err)
	}
	if err := connected(); err != nil {
		_ = conn.Close() // nothing was written
		return nil, err
	}
	l, err := client(ctx, conn, config, lane.Handshake{Protocol: event.TCP, Peer: destination.Remote.String(), RTT: time.Since(began)})
	switch {
	case err == nil:
		return l, nil
	case identity.IsMismatch(err):
		return nil, identity.MismatchError(destination.Remote.String())
	}
	// Another program may have the TCP port while udm has the UDP one, so this error is not permanent.
	return nil, lane.Unanswered(fault.WithRemedy(fmt.Errorf("what answers on TCP is not udm: %w", err), "check the port, and any proxy on the way"))
}

// DialTunnel opens the only lane of a tunnel, and takes ownership of conn.
func DialTunnel(ctx context.Context, conn net.Conn, config *tls.Config) (lane.Lane, error) {
	l, err := client(ctx, conn, config, lane.Handshake{Protocol: event.SSH, Peer: string(event.SSH)})
	if identity.IsMismatch(err) {
		err = identity.MismatchError("the tunnel's other end")
	}
	return l, err
}

func client(ctx context.Context, conn net.Conn, config *tls.Config, handshake lane.Handshake) (lane.Lane, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	began, w := time.Now(), newWire(conn)
	secured := tls.Client(w, config)
	if err := secured.HandshakeContext(ctx); err != nil {
		w.close(true) // an alert may be on its way
		return nil, err
	}
	w.trusted, handshake.Machine = true, identity.PeerMark(secured.ConnectionState())
	if handshake.RTT == 0 {
		handshake.RTT = time.Since(began)
	}
	return newConnection(w, secured, handshake), nil
}
