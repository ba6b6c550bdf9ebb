package governor

import (
	"math"
	"time"
)

// A Follower's lanes should have windows that sum to followerMargin times the bytes in flight.
// NewReno's window swings, and a lane that is full holds a datagram back for a round trip.
const followerMargin = 2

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

// Tick adds lanes when their windows fall short, and at most doubles them in one step. It closes
// none, since an idle lane costs only a keep-alive.
func (f *Follower) Tick(now time.Time, s Sample) {
	f.Passive.Tick(now, s)
	if s.Lanes >= f.lanes {
		missing := math.Ceil((followerMargin*f.window - float64(s.Window)) / freshWindow)
		f.lanes = min(s.Lanes+int(min(max(0, missing), float64(s.Lanes+1))), f.limit)
	}
}

func (f *Follower) Lanes() int                        { return f.lanes }
func (f *Follower) Bandwidth() float64                { return f.rate }
func (f *Follower) TimeFor(bytes int64) time.Duration { return seconds(float64(bytes) / f.rate) }
