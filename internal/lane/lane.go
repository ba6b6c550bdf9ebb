// Package lane says what a lane is: one authenticated connection on a link, which
// carries frames in both directions. Its subpackages quic and stream make them.
package lane

import (
	"context"
	"errors"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// IsStream reports whether what lies below the lane controls its rate, so that a link
// needs only one.
func IsStream(p event.Protocol) bool { return p == event.TCP || p == event.SSH }

// A Lane is one connection. One goroutine may read it while another writes, and
// any may call Stats, Handshake and Close. Once the other end has closed it,
// reads fail with an error that holds that end's CloseReason.
type Lane interface {
	// Next and ReadSymbol are those of a framing.Reader.
	Next() (framing.Frame, error)
	ReadSymbol(p []byte) error
	// Discard reads and drops whatever comes, and returns what ended the lane.
	Discard() error

	// Write takes whole frames, and returns when nearly all of them have left,
	// which is not delivery.
	Write(p []byte) error
	// EndWrite tells the other end that nothing follows what was written.
	EndWrite() error

	Stats() Stats
	Handshake() Handshake
	// Close ends the lane, and with it any read or write. It waits for the other
	// end no longer than an answer takes.
	Close(CloseReason)
}

// A Dialer opens lanes from one socket to one address. To dial a link afresh,
// make a new Dialer.
type Dialer interface {
	// Dial may be called from several goroutines. An error of kind fault.Key or
	// fault.Refused will not go away by trying again. If ctx ends first, the error
	// says what the Dial was waiting for.
	Dial(ctx context.Context) (Lane, error)
	// AnsweredAt is when the first packet came back, or the zero time. On a slow
	// link that is long before a handshake ends.
	AnsweredAt() time.Time
	// HasOtherAddress reports whether the name has turned out to have several.
	HasOtherAddress() bool
	// FailedDialBytes estimates the wire bytes of a Dial that got no lane in this time.
	FailedDialBytes(waited time.Duration) int64
	// Close drops the socket and any lanes on it. No Dial may be running.
	Close()
}

// DialBytes is about what a Dial sends in its first second without an answer.
const DialBytes = 7500

var (
	// ErrNoAnswer is matched by the error of a Dial whose packets left, and that
	// got no lane for them.
	ErrNoAnswer = fault.WithRemedy(errors.New("no answer"), "check the address, that the other end is running, and that event.TCP or UDP gets through to its port")
	// ErrLocal is the error of a Dial that is held back, so that a listener on this
	// machine cannot take a transfer that is meant for another.
	ErrLocal = fault.WithRemedy(errors.New("it leads to this machine, while other links lead elsewhere"), "leave it out, or give it alone to reach this machine")
	// ErrWriteRefused is the error of a Write if the other end reads no more, but
	// has left the lane open.
	ErrWriteRefused = errors.New("the other end has stopped reading")
)

// Unanswered makes a better account of a failed Dial match ErrNoAnswer.
func Unanswered(cause error) error { return unanswered{cause} }

type unanswered struct{ error }

func (u unanswered) Unwrap() []error { return []error{u.error, ErrNoAnswer} }
