package relay

import (
	"net/netip"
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

// A dialler is the newest accepted call of each of one transfer's links.
type dialler struct {
	bySlot  map[uint8]*incoming
	movedAt time.Time // when one of them was last made to call again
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
	if t.diallers[c.dialler] == nil {
		t.diallers[c.dialler] = &dialler{bySlot: make(map[uint8]*incoming)}
	}
	t.diallers[c.dialler].bySlot[c.slot] = c
}

func (t *calls) remove(c *incoming) {
	if delete(t.byID, c.id); t.byPeer[c.peer] == c {
		delete(t.byPeer, c.peer)
	}
	if d := t.diallers[c.dialler]; d != nil && d.bySlot[c.slot] == c {
		if delete(d.bySlot, c.slot); len(d.bySlot) == 0 {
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
