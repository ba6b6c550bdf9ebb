package omission

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	// frameBytes is about how much text one frame carries.
	frameBytes = 16 << 10
	// maxPause bounds the doubling of the wait for an answer.
	maxPause = 8 * time.Second
)

// An Exchange copies this end's omissions to the other end, and takes in those of the
// other, each once and in order, over lanes that may lose or reorder frames. One frame
// is under way at a time. The zero Exchange is ready.
type Exchange struct {
	unconfirmed []Omission // this end's, from number confirmed on
	confirmed   int
	received    int // how many of the other end's have arrived
	owesAnswer  bool
	tries       int // how often the first unconfirmed one was sent
	repeatAt    time.Time
}

// Add takes one of this end's omissions.
func (x *Exchange) Add(o Omission) { x.unconfirmed = append(x.unconfirmed, o) }

// Added returns the number of this end's omissions.
func (x *Exchange) Added() int { return x.confirmed + len(x.unconfirmed) }

// Unconfirmed returns how many of this end's omissions the other end is not known to have.
func (x *Exchange) Unconfirmed() int { return len(x.unconfirmed) }

// Due reports whether there is a frame to send.
func (x *Exchange) Due(now time.Time) bool {
	return x.owesAnswer || len(x.unconfirmed) > 0 && !now.Before(x.repeatAt)
}

// Next returns the frame that is due. answerTime estimates how long the link takes to carry
// that many bytes and bring an answer.
func (x *Exchange) Next(now time.Time, answerTime func(bytes int64) time.Duration) *framing.Omissions {
	f := &framing.Omissions{Heard: x.received, First: x.confirmed}
	x.owesAnswer = false
	if now.Before(x.repeatAt) {
		return f
	}
	var bytes int64
	for _, o := range x.unconfirmed {
		item := framing.Omission{Entry: o.Entry, Code: uint8(fault.KindOf(o.Err)), Path: o.Path, Message: o.Err.Error()}
		f.Items = append(f.Items, item)
		if bytes += int64(16 + len(item.Path) + len(item.Message)); bytes >= frameBytes {
			break
		}
	}
	if len(f.Items) > 0 {
		x.repeatAt = now.Add(2*answerTime(bytes) + min(maxPause, 250*time.Millisecond<<min(x.tries, 8)))
		x.tries++
	}
	return f
}

// Take handles a frame of the other end, and returns the omissions in it that are new.
func (x *Exchange) Take(f *framing.Omissions) (fresh []Omission, err error) {
	if f.Heard > x.Added() || f.First > x.received {
		return nil, fault.Protocol.Errorf("the lists of what is left out do not fit together")
	}
	if f.Heard > x.confirmed {
		x.unconfirmed, x.confirmed = x.unconfirmed[f.Heard-x.confirmed:], f.Heard
		x.tries, x.repeatAt = 0, time.Time{}
	}
	x.owesAnswer = x.owesAnswer || len(f.Items) > 0
	for _, item := range f.Items[min(len(f.Items), x.received-f.First):] {
		kind := fault.Reported(item.Code)
		fresh = append(fresh, Omission{Entry: item.Entry, Path: item.Path, Err: kind.Errorf("%s", item.Message)})
	}
	x.received += len(fresh)
	return fresh, nil
}
