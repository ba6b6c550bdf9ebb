package session

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/link"
)

// maxQueued bounds the callers whose order is kept. Others call again too, and
// join as room appears.
const maxQueued = 1024

// A queue is the callers that wait for a place at a server, in the order that they
// came. They hold no lane, but call again and again. It reads no clock.
type queue struct{ tickets []ticket }

type ticket struct {
	transfer       [16]byte
	since, expires time.Time
}

// call takes a caller into the queue, or renews its ticket, and returns how many are
// ahead of it. rtt is the caller's round trip.
func (q *queue) call(now time.Time, transfer [16]byte, rtt time.Duration) (ahead int) {
	q.tickets = slices.DeleteFunc(q.tickets, func(t ticket) bool { return t.transfer != transfer && now.After(t.expires) })
	ahead = slices.IndexFunc(q.tickets, func(t ticket) bool { return t.transfer == transfer })
	if ahead < 0 {
		if ahead = len(q.tickets); ahead == maxQueued {
			return ahead
		}
		q.tickets = append(q.tickets, ticket{transfer: transfer, since: now})
	}
	// A caller may lose a call, and some packets of the next, and keep its place.
	const margin = 2 * time.Second
	t := &q.tickets[ahead]
	t.expires = now.Add(2*link.QueuePause(now.Sub(t.since), ahead) + 8*rtt + margin)
	return ahead
}

// admit reports whether a caller may have one of the free places, and if so takes the caller out of
// the queue. A place is kept for each caller that is ahead of it.
func (q *queue) admit(ahead, free int) bool {
	if ahead >= free {
		return false
	}
	q.tickets = slices.Delete(q.tickets, ahead, ahead+1)
	return true
}
