package quic

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"math/bits"
	"net"
	"time"

	quicgo "github.com/quic-go/quic-go"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// answerTimeout allows for a round trip of 3 s on a link of 10 kbit/s.
const answerTimeout = 5 * time.Second

var errUnfinished = lane.Unanswered(fault.WithRemedy(errors.New("the other end answered, but the handshake did not finish"), "the path may be very slow, or lose large packets"))

// A DialConfig says how to dial one address.
type DialConfig struct {
	socket.Destination
	TLS *tls.Config
	// SmallPackets says that this end never sends more than the least packet that QUIC allows, as
	// a receiver and a live feed do. Probes for larger ones would only crowd the link.
	SmallPackets bool
	// OnSmallBuffer is called if the system grants only a small receive buffer.
	OnSmallBuffer func()
}

// A Dialer opens lanes from one socket. lane.Dialer documents its methods.
type Dialer struct {
	config    DialConfig
	transport *quicgo.Transport
	socket    sharedSocket
	replies   socket.ReplyTracker
}

// NewDialer opens the socket.
func NewDialer(ctx context.Context, host socket.Dialer, config DialConfig) (*Dialer, error) {
	d, options := &Dialer{config: config}, config.Options()
	options.ReplyTracker = &d.replies
	s, err := host.ListenUDP(ctx, options)
	if err != nil {
		return nil, config.Explain(err)
	}
	if s.SmallBuffer {
		config.OnSmallBuffer()
	}
	d.config.SmallPackets = config.SmallPackets || s.Detour != nil
	d.transport = &quicgo.Transport{Conn: d.socket.wrap(s)}
	return d, nil
}

func (d *Dialer) Dial(ctx context.Context) (lane.Lane, error) {
	began := time.Now()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer time.AfterFunc(answerTimeout, func() {
		if d.AnsweredAt().IsZero() {
			cancel(lane.ErrNoAnswer)
		}
	}).Stop()
	conn, err := d.transport.Dial(ctx, net.UDPAddrFromAddrPort(d.config.Remote), d.config.TLS, quicConfig(-1, d.config.SmallPackets))
	if err != nil {
		return nil, d.explain(err)
	}
	stream, err := conn.OpenStream()
	if err != nil {
		closeConn(conn, lane.Retired)
		return nil, err
	}
	return newConnection(conn, stream, &d.socket, time.Since(began), d.replies.FirstPacketAt().Sub(began)), nil
}

func (d *Dialer) AnsweredAt() time.Time { return d.replies.FirstPacketAt() }

// FailedDialBytes is an estimate, because quic-go gives no count for a failed dial. The TLS
// ClientHello fills two packets, which are repeated after 0.2 s and then at doubling intervals.
func (*Dialer) FailedDialBytes(waited time.Duration) int64 {
	const helloBytes, firstRepeat = 2 * (1200 + 28), 200 * time.Millisecond
	return helloBytes * int64(bits.Len64(uint64(1+waited/firstRepeat)))
}

func (d *Dialer) Close() { closeTransport(d.transport) }

func closeTransport(t *quicgo.Transport) {
	// Nothing is buffered that a failure to close could lose.
	_ = t.Close()
	_ = t.Conn.Close()
}

func (d *Dialer) explain(err error) error {
	const noApplicationProtocol = 0x100 + 120 // the TLS alert, as a QUIC error
	if identity.IsMismatch(err) {
		return identity.MismatchError(d.config.Remote.String())
	}
	if failed, ok := errors.AsType[*quicgo.TransportError](err); ok && failed.ErrorCode == noApplicationProtocol {
		return fault.Refused.Errorf("the program at %s does not speak this version of the udm protocol", d.config.Remote)
	}
	if failed, ok := errors.AsType[*quicgo.TransportError](err); ok && failed.ErrorCode == quicgo.InternalError {
		err = cmp.Or(d.replies.Failure(), err)
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() || errors.Is(err, context.Canceled) {
		if !d.AnsweredAt().IsZero() {
			return errUnfinished
		}
		err = lane.ErrNoAnswer
	}
	return d.config.Explain(err)
}
