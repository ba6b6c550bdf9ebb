// Package lane defines a lane: one authenticated connection on a link, which carries frames in
// both directions. The subpackages quic and stream implement it.
package lane

import (
	"context"
	"errors"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// IsStream reports whether a protocol is an ordered stream with congestion control of its own. A
// link with such a protocol needs only one lane.
func IsStream(p event.Protocol) bool { return p == event.TCP || p == event.SSH }

// A Lane is one connection. One goroutine may read it while another writes, and any goroutine may
// call Stats, Handshake and Close. Once the other end has closed the lane, reads fail with an
// error that wraps that end's CloseReason.
type Lane interface {
	// Next and ReadSymbol are those of a framing.Reader.
	Next() (framing.Frame, error)
	ReadSymbol(p []byte) error
	// Discard reads and drops everything until the lane ends, and returns the reason.
	Discard() error

	// Write takes whole frames. It returns when nearly all of them have been sent, which does not
	// mean that they have arrived.
	Write(p []byte) error
	// EndWrite tells the other end that nothing follows what was written.
	EndWrite() error

	Stats() Stats
	Handshake() Handshake
	// Close ends the lane, and with it any read or write. It waits for the other end for no longer
	// than a reply should take.
	Close(CloseReason)
}

// Datagrams is implemented by a Lane that can also carry a frame on its own, with no retransmission
// and no order. One goroutine may send while another receives.
type Datagrams interface {
	// SendDatagram queues one frame, and reports whether it could. It cannot if the frame is too
	// large for a packet. It waits while the lane has a backlog of datagrams.
	SendDatagram(frame []byte) bool
	// ReceiveDatagram waits for a datagram, and fails when the lane ends.
	ReceiveDatagram() ([]byte, error)
	// BePatient allows what arrives to wait a few milliseconds, to save processor time.
	BePatient()
}

// Shaped is implemented by a Lane whose packets can be held to a rate at the socket. The rate is shared
// by all lanes that the socket has to the same address, and covers the handshakes of new ones.
type Shaped interface {
	// These are the methods of a shaper.Path.
	SetRate(rate, burst int64)
	SetDoubling(on bool)
	Count() Shaping
}

// Shaping is what a shaper has done with the packets that QUIC counts as sent.
type Shaping struct {
	// Queued is the bytes that are waiting.
	Queued int64
	// Released is the bytes that have left, and Dropped is the packets that never will. Neither
	// counts handshakes.
	Released, Dropped int64
}

// A Dialer opens lanes from one socket to one address. To dial a link afresh,
// make a new Dialer.
type Dialer interface {
	// Dial opens a lane, and may be called from several goroutines. An error of kind fault.Key or
	// fault.Refused is permanent. If ctx ends first, the error says what Dial was waiting for.
	Dial(ctx context.Context) (Lane, error)
	// AnsweredAt is when the first packet came back, or the zero time. On a slow
	// link that is long before a handshake ends.
	AnsweredAt() time.Time
	// HasOtherAddress reports whether the host name has resolved to more than one address.
	HasOtherAddress() bool
	// FailedDialBytes estimates the wire bytes of a Dial that failed after this long.
	FailedDialBytes(waited time.Duration) int64
	// Close drops the socket and any lanes on it. No Dial may be running.
	Close()
}

// DialBytes is about what a Dial sends in its first second without an answer.
const DialBytes = 7500

var (
	// ErrNoAnswer matches the error of a Dial that sent its packets but got no lane.
	ErrNoAnswer = fault.WithRemedy(errors.New("no answer"), "check the address, that the other end is running, and that TCP or UDP gets through to its port")
	// ErrLocal is the error of a Dial to this machine that is held back, so that a local listener
	// cannot take a transfer that is meant for another machine.
	ErrLocal = fault.WithRemedy(errors.New("it leads to this machine, while other links lead elsewhere"), "leave it out, or give it alone to reach this machine")
	// ErrStranger is the error of a Dial that has found another key, where both ends are known to have the same.
	ErrStranger = fault.WithRemedy(errors.New("another udm answers at that address and port"), "choose ports that lead to the far end with --ports")
	// ErrWriteRefused is the error of a Write when the other end has stopped reading but has left
	// the lane open.
	ErrWriteRefused = errors.New("the other end has stopped reading")
)

// Unanswered wraps a more specific cause of a failed Dial, so that it also matches ErrNoAnswer.
func Unanswered(cause error) error { return unanswered{cause} }

type unanswered struct{ error }

func (u unanswered) Unwrap() []error { return []error{u.error, ErrNoAnswer} }
