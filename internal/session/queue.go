package session

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/support/memory"
)

const (
	// DefaultMaxTransfers is the number of a server's places, unless Config.MaxTransfers is set.
	DefaultMaxTransfers = 256
	// memoryPerPlace is the mean of what the holders of places may need; see Config.LeastMemory.
	memoryPerPlace = 5 << 18

	// These bound the callers whose order is kept. Others call again and again, and join as room appears.
	maxQueued, maxQueuedOfSender = 1024, 128
	// ticketLife is how long a caller that has no lane keeps its rank.
	ticketLife = 15 * time.Second
)

// A request is what a caller needs of a server.
type request struct {
	memory int64
	stream bool // it has said that it reads or writes a pipe or a feed
	// callTime is how long it may take to call again once it is told that its turn has come.
	callTime time.Duration
}

// A ticket is a caller's rank in the queue, and later its place.
type ticket struct {
	request
	id sessionID
	// lanes are those that it has open while it waits, by link. Without any it is absent, and is passed over.
	lanes  map[int]*heldLane
	seenAt time.Time
	placed bool
	// keptUntil is when a place is taken back if its session has not begun.
	keptUntil time.Time
	account   *memory.Account // of its session
}

// A queue decides which callers have a server's places. It does no I/O and reads no clock.
type queue struct {
	places int
	// idleStreams is how many places are held by pipes and feeds that have nothing to send.
	idleStreams int

	waiting []*ticket // in the order that they came, until their sessions begin
	taken   int
	takenBy map[string]int // for named senders only, since the holders of the listener's key are many
	memory  int64          // that the holders of places need
}

func newQueue(places int) queue { return queue{places: places, takenBy: make(map[string]int)} }

// find returns a caller's ticket, or nil.
func (q *queue) find(id sessionID) *ticket {
	if at := slices.IndexFunc(q.waiting, func(t *ticket) bool { return t.id == id }); at >= 0 {
		return q.waiting[at]
	}
	return nil
}

// call returns a caller's ticket, and reports whether that is a new one.
func (q *queue) call(now time.Time, id sessionID, r request) (t *ticket, isNew bool) {
	if t = q.find(id); t == nil {
		t, isNew = &ticket{request: r, id: id, lanes: make(map[int]*heldLane)}, true
		q.waiting = append(q.waiting, t)
	}
	t.seenAt, t.callTime = now, max(t.callTime, r.callTime)
	return t, isNew
}

// overfull reports whether a new ticket is one too many.
func (q *queue) overfull(t *ticket) bool {
	own := 0
	for _, other := range q.waiting {
		if other.id.sender == t.id.sender && t.id.sender != "" {
			own++
		}
	}
	return len(q.waiting) > maxQueued || own > maxQueuedOfSender
}

// remove takes a ticket out of the queue. If it has a place, it keeps that until release.
func (q *queue) remove(t *ticket) {
	q.waiting = slices.DeleteFunc(q.waiting, func(other *ticket) bool { return other == t })
}

// ahead counts the callers that came earlier and have no place yet.
func (q *queue) ahead(t *ticket) (callers int) {
	for _, other := range q.waiting {
		if other == t {
			break
		} else if !other.placed {
			callers++
		}
	}
	return callers
}

// next gives one free place away, and returns its ticket or nil. It goes to the sender that has the
// fewest, and among equals to the caller that came first.
func (q *queue) next(now time.Time) (best *ticket) {
	for _, t := range q.waiting {
		if q.wants(t) && q.fits(t) && (best == nil || q.takenBy[t.id.sender] < q.takenBy[best.id.sender]) {
			best = t
		}
	}
	if best != nil {
		best.placed, best.keptUntil = true, now.Add(best.callTime)
		q.count(best, 1)
	}
	return best
}

// wants reports a caller that waits only for room. One named sender leaves an eighth of the places to others.
func (q *queue) wants(t *ticket) bool {
	return !t.placed && len(t.lanes) > 0 && q.takenBy[t.id.sender] < max(1, q.places-max(1, q.places/8))
}

// demand counts the callers that wait only for room.
func (q *queue) demand() (callers int) {
	for _, t := range q.waiting {
		if q.wants(t) {
			callers++
		}
	}
	return callers
}

// fits reports whether there is room for a caller. Idle streams lend up to a sixteenth of the places
// to files. No caller gets over half of the memory that is left, so that a few with large blocks
// cannot keep out all others.
func (q *queue) fits(t *ticket) bool {
	places := q.places
	if !t.stream {
		places += min(q.idleStreams, q.places/16)
	}
	return q.taken < places && (q.taken == 0 || 2*t.memory <= PlacesMemory(q.places)-q.memory)
}

// PlacesMemory is the memory that a server with so many places keeps for their Config.LeastMemory.
func PlacesMemory(places int) int64 { return int64(max(places, DefaultMaxTransfers)) * memoryPerPlace }

// release frees a ticket's place.
func (q *queue) release(t *ticket) {
	t.placed = false
	q.count(t, -1)
}

func (q *queue) count(t *ticket, change int) {
	q.taken, q.memory = q.taken+change, q.memory+int64(change)*t.memory
	if name := t.id.sender; name != "" {
		if q.takenBy[name] += change; q.takenBy[name] == 0 {
			delete(q.takenBy, name)
		}
	}
}

// expire takes back the places that were not used in time, and forgets the callers that stay away.
func (q *queue) expire(now time.Time) {
	q.waiting = slices.DeleteFunc(q.waiting, func(t *ticket) bool {
		if t.placed && now.After(t.keptUntil) {
			q.release(t)
		}
		return !t.placed && len(t.lanes) == 0 && now.Sub(t.seenAt) > ticketLife+t.callTime
	})
}
