package session

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// arrive has so many callers of one sender wait with a lane each.
func (q *queue) arrive(sender string, callers int, r request) (tickets []*ticket) {
	for range callers {
		t, _ := q.call(start, numbered(sender, len(q.waiting)), r)
		t.lanes[0] = new(heldLane)
		tickets = append(tickets, t)
	}
	return tickets
}

// fill gives all places away that it can, and counts them.
func (q *queue) fill() (given int) {
	for q.next(start) != nil {
		given++
	}
	return given
}

func TestOneNamedSenderLeavesPlacesAndDoesNotBlockThoseBehindIt(t *testing.T) {
	for places, want := range map[int]int{1: 1, 2: 1, 8: 7, 256: 224} {
		q := newQueue(places)
		greedy := q.arrive("greedy", 300, request{})
		if given := q.fill(); given != want {
			t.Errorf("one sender has %d of %d places", given, places)
		}
		q.arrive("", 300, request{})
		if given := q.fill(); given != places-want {
			t.Errorf("those behind it got %d of %d places", given, places)
		}
		other := q.arrive("other", 1, request{})[0]
		q.waiting = slices.DeleteFunc(q.waiting, func(t *ticket) bool { return t.placed || t.id.sender == "" })
		if q.release(greedy[0]); places > 2 && q.next(start) != other {
			t.Errorf("of %d places, a free one did not go to the sender that has none", places)
		}
	}
}

func TestIdleStreamsLendPlacesOnlyToFiles(t *testing.T) {
	q := newQueue(DefaultMaxTransfers)
	q.arrive("", 300, request{stream: true})
	q.arrive("", 100, request{})
	if given := q.fill(); given != DefaultMaxTransfers {
		t.Fatalf("%d places were given", given)
	}
	q.idleStreams = DefaultMaxTransfers
	if given := q.fill(); given != 16 || slices.ContainsFunc(q.waiting[DefaultMaxTransfers:300], func(t *ticket) bool { return t.placed }) {
		t.Errorf("%d places were lent", given)
	}
}

func TestPlacesKeepWithinTheirMemoryAndLeaveRoomForSmallCallers(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 50 {
		q := newQueue(DefaultMaxTransfers)
		for range 20 {
			q.arrive("", 1, request{memory: 8<<20 + random.Int64N(100<<20)})
		}
		small := q.arrive("", 1, request{memory: 1 << 20})[0]
		if q.fill(); q.memory > PlacesMemory(q.places) || !small.placed {
			t.Fatalf("the places need %d bytes, and the small caller has one: %v", q.memory, small.placed)
		}
	}
	q := newQueue(DefaultMaxTransfers)
	if q.arrive("", 2, request{memory: 1 << 40}); q.fill() != 1 {
		t.Error("callers that need more than there is do not run one at a time")
	}
}

func TestAbsentCallersKeepTheirRankButNoPlace(t *testing.T) {
	q := newQueue(1)
	tickets := q.arrive("", 3, request{callTime: time.Second})
	clear(tickets[0].lanes)
	if q.next(start) != tickets[1] {
		t.Fatal("a place waits for a caller that is absent")
	}
	clear(tickets[1].lanes)
	tickets[0].lanes[0] = new(heldLane)
	if q.expire(start.Add(2 * time.Second)); q.next(start) != tickets[0] {
		t.Fatal("a place that was not used did not go to the first caller")
	}
	clear(tickets[0].lanes)
	if q.expire(start.Add(time.Minute)); len(q.waiting) != 1 || q.taken != 0 || q.ahead(tickets[2]) != 0 {
		t.Errorf("%d callers wait, and %d places are taken", len(q.waiting), q.taken)
	}
}

func TestTheQueueIsBoundedForEachSenderAndForAll(t *testing.T) {
	q := newQueue(1)
	for _, step := range []struct {
		sender string
		want   int
	}{{"greedy", maxQueuedOfSender}, {"", maxQueued}} {
		for range 2 * maxQueued {
			if ticket := q.arrive(step.sender, 1, request{})[0]; q.overfull(ticket) {
				q.remove(ticket)
			}
		}
		if len(q.waiting) != step.want {
			t.Errorf("after the calls of %q, %d wait", step.sender, len(q.waiting))
		}
	}
}
