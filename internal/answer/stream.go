package answer

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/varint"
)

const (
	// frameBytes is the most that one frame carries.
	frameBytes = 240 << 10
	// maxMessage allows for a Round with a range for every second entry of the longest manifest.
	maxMessage = 64 << 20
)

// An Outgoing is the receiver's end of the stream. One frame is under way at a time. A lane loses
// nothing while it is open, so a frame is repeated only on other lanes, which are of type L. The
// zero Outgoing is ready.
type Outgoing[L comparable] struct {
	unconfirmed []byte
	confirmed   int64
	sent        int // of the unconfirmed bytes
	tried       []L // the lanes that were given those
	repeatAt    time.Time
}

// Add appends a message to the stream.
func (o *Outgoing[L]) Add(m Message) {
	o.unconfirmed = varint.AppendText(varint.Append(o.unconfirmed, m.kind()), m.appendBody(nil))
}

// Unconfirmed returns how many bytes the sender is not known to have.
func (o *Outgoing[L]) Unconfirmed() int { return len(o.unconfirmed) }

// Next returns the frame that is due and its lane, or nil. The lanes are the open ones, the best
// first. answerTime estimates how long a lane takes to carry so many bytes and bring an answer.
func (o *Outgoing[L]) Next(now time.Time, lanes []L, answerTime func(lane L, bytes int64) time.Duration) (f *framing.Answers, lane L) {
	o.tried = slices.DeleteFunc(o.tried, func(l L) bool { return !slices.Contains(lanes, l) })
	at := slices.IndexFunc(lanes, func(l L) bool { return !slices.Contains(o.tried, l) })
	if len(o.unconfirmed) == 0 || at < 0 || len(o.tried) > 0 && now.Before(o.repeatAt) {
		return nil, lane
	}
	o.sent, o.tried = min(len(o.unconfirmed), frameBytes), append(o.tried, lanes[at])
	o.repeatAt = now.Add(2*answerTime(lanes[at], int64(o.sent)) + 250*time.Millisecond<<min(len(o.tried)-1, 5))
	return &framing.Answers{Offset: o.confirmed, Bytes: o.unconfirmed[:o.sent:o.sent]}, lanes[at]
}

// Confirm takes a frame from the sender, which says how many bytes have arrived.
func (o *Outgoing[L]) Confirm(f *framing.Answers) error {
	switch fresh := f.Offset - o.confirmed; {
	case fresh > int64(o.sent):
		return fault.Protocol.Errorf("the sender confirms answers that were not sent")
	case fresh > 0:
		o.unconfirmed, o.confirmed, o.sent, o.tried = o.unconfirmed[fresh:], f.Offset, o.sent-int(fresh), nil
	}
	return nil
}

// An Incoming is the sender's end of the stream. The zero Incoming is ready.
type Incoming struct {
	received int64
	partial  []byte // the start of the next message
}

// Confirmation returns the frame that tells the receiver what has arrived, or nil if nothing has.
func (in *Incoming) Confirmation() *framing.Answers {
	if in.received == 0 {
		return nil
	}
	return &framing.Answers{Offset: in.received}
}

// Take handles a frame of the receiver, and returns the messages that it completes.
func (in *Incoming) Take(f *framing.Answers) (messages []Message, err error) {
	if f.Offset > in.received {
		return nil, fault.Protocol.Errorf("the receiver's answers have a gap")
	}
	fresh := f.Bytes[min(int64(len(f.Bytes)), in.received-f.Offset):]
	in.partial, in.received = append(in.partial, fresh...), in.received+int64(len(fresh))
	for len(in.partial) > 0 {
		r := varint.Reader{Rest: in.partial}
		kind, length := r.Number(math.MaxInt32), r.Number(maxMessage)
		if r.Broken && len(in.partial) < 2*binary.MaxVarintLen64 || length > int64(len(r.Rest)) {
			break // the rest is yet to come
		}
		m, ok := parse(kind, r.Bytes(int(length)))
		if r.Broken || !ok {
			return nil, fault.Protocol.Errorf("an answer of the receiver is malformed")
		}
		if in.partial = r.Rest; m != nil {
			messages = append(messages, m)
		}
	}
	return messages, nil
}
