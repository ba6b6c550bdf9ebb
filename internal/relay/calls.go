package relay

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/relay/message"
)

const (
	// maxCalls bounds a Listener's table. When it is full, the call that has been silent longest goes.
	maxCalls = 16_384
	// flowTime is how long a silent flow is kept. It is longer than QUIC keeps a silent connection.
	flowTime = time.Minute
	// callTime is how long any other call is kept, so that its repeats are known for what they are.
	callTime = 3 * answerTimeout
)

// An incoming is a call that has reached a listener.
type incoming struct {
	offer
	id       message.ID
	peer     netip.AddrPort
	firstAt  time.Time
	heardOn  [message.MaxLegs]bool
	leg      *leg   // nil until the call is accepted
	accepted []byte // the Accept, for repeats of a call by UDP
	flow     *flow  // nil unless such a call is accepted on a leg that has UDP

	toldLegs, notes uint8
}

// silence is how long ago the dialler was last heard.
func (c *incoming) silence(now time.Time) time.Duration {
	if c.flow == nil {
		return now.Sub(c.firstAt)
	}
	whole, _ := c.flow.silence(now)
	return whole
}

// A dialler is the accepted calls of one transfer.
type dialler struct {
	calls   []*incoming
	movedAt time.Time // when one of them was last made to call again
}

// inUse returns the call that each of the transfer's links is using. A link that is down calls from
// several sockets at once, and keeps the first that connects, which need not be the last accepted.
func (d *dialler) inUse(now time.Time) []*incoming {
	if d == nil {
		return nil
	}
	bySlot := make(map[uint8]*incoming)
	for _, c := range d.calls {
		if best := bySlot[c.slot]; c.silence(now) < activeTime && (best == nil || c.silence(now) <= best.silence(now)) {
			bySlot[c.slot] = c
		}
	}
	return slices.Collect(maps.Values(bySlot))
}

// calls is a Listener's table of them.
type calls struct {
	byID     map[message.ID]*incoming
	byPeer   map[netip.AddrPort]*incoming // those that have a flow
	diallers map[message.ID]*dialler
}

func newCalls() calls {
	return calls{make(map[message.ID]*incoming), make(map[netip.AddrPort]*incoming), make(map[message.ID]*dialler)}
}

func (t *calls) add(now time.Time, c *incoming) {
	if len(t.byID) >= maxCalls {
		var stalest *incoming
		longest := time.Duration(-1)
		for _, other := range t.byID {
			if silence := other.silence(now); silence > longest {
				stalest, longest = other, silence
			}
		}
		t.remove(stalest)
	}
	t.byID[c.id] = c
}

// accepted lists a call that has its leg. A new flow from a socket replaces the last.
func (t *calls) accepted(c *incoming) {
	if c.flow != nil {
		if old := t.byPeer[c.peer]; old != nil {
			t.remove(old)
		}
		t.byPeer[c.peer] = c
	}
	d := cmp.Or(t.diallers[c.dialler], new(dialler))
	d.calls, t.diallers[c.dialler] = append(d.calls, c), d
}

func (t *calls) remove(c *incoming) {
	if delete(t.byID, c.id); t.byPeer[c.peer] == c {
		delete(t.byPeer, c.peer)
	}
	if d := t.diallers[c.dialler]; d != nil {
		if d.calls = slices.DeleteFunc(d.calls, func(other *incoming) bool { return other == c }); len(d.calls) == 0 {
			delete(t.diallers, c.dialler)
		}
	}
}

func (t *calls) expire(now time.Time) {
	for _, c := range t.byID {
		if silence := c.silence(now); silence > flowTime || c.flow == nil && silence > callTime {
			t.remove(c)
		}
	}
}
