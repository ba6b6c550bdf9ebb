package governor

import (
	"math"
	"time"
)

// A Follower's lanes should have windows that sum to followerMargin times the bytes in flight.
// NewReno's window swings, and a lane that is full holds a datagram back for a round trip.
const followerMargin = 2

// followerStep is the most lanes that a Follower has in their handshakes at once.
const followerStep = 12

// A Follower stands in for a Governor under a live feed, whose planner controls the rate itself.
// It only opens enough lanes that NewReno holds nothing back. Governor documents its methods.
type Follower struct {
	*Passive
	lanes, limit int
	rate, window float64
}

// NewFollower returns the Follower of a link, which has one lane if it is ordered.
func NewFollower(s Start, ordered bool) *Follower {
	f := &Follower{Passive: NewPassive(s), lanes: 1, limit: s.MaxLanes}
	if f.rate = f.Passive.Bandwidth(); ordered {
		f.limit = 1
	}
	return f
}

// Follow takes the link's rate in bytes a second, and the bytes that it should be able to have in flight.
func (f *Follower) Follow(rate, window float64) { f.rate, f.window = rate, window }

// Tick adds lanes when their windows fall short. It closes none, since an idle lane costs only a
// keep-alive.
func (f *Follower) Tick(now time.Time, s Sample) {
	f.Passive.Tick(now, s)
	missing := math.Ceil((followerMargin*f.window - float64(s.Window)) / freshWindow)
	f.lanes = min(max(f.lanes, s.Lanes+int(min(missing, followerStep))), f.limit)
}

func (f *Follower) Lanes() int                        { return f.lanes }
func (f *Follower) Bandwidth() float64                { return f.rate }
func (f *Follower) TimeFor(bytes int64) time.Duration { return seconds(float64(bytes) / f.rate) }
