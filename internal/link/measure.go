package link

import (
	"cmp"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
)

// A Reading is a lane's statistics at two moments.
type Reading struct{ Before, After lane.Stats }

// AddLane counts a lane whose handshake is over. The handshake's bytes count against the cap, but
// not as sent or received, where they would look like a sudden burst.
func (l *Link) AddLane(now time.Time, stats lane.Stats) {
	v := &l.view
	stats.Sent, stats.Received = 0, 0
	v.Lanes, v.aliveAt = v.Lanes+1, now
	l.count(Reading{After: stats})
	l.addRTT(stats)
}

// RemoveLane takes the last reading of a lane.
func (l *Link) RemoveLane(r Reading) {
	l.view.Lanes--
	l.count(r)
}

// SetSkipped sets View.Skipped, at every tick.
func (l *Link) SetSkipped(ticks int) { l.view.Skipped = ticks }

// Measure takes a reading of each open lane, at every tick.
func (l *Link) Measure(now time.Time, readings []Reading) {
	v := &l.view
	received := v.Traffic.Received
	v.Window, v.LatestRTT = 0, 0
	for _, r := range readings {
		l.count(r)
		v.Window += r.After.Window
		if r.After.Acknowledged(r.Before) {
			rtt := cmp.Or(r.After.Latest, v.RTT, time.Microsecond) // a coarse clock may have measured none
			v.LatestRTT = min(cmp.Or(v.LatestRTT, rtt), rtt)
			l.addRTT(r.After)
		}
	}
	// Bare acknowledgements also come from a sender whose timers have backed off.
	const dataPacket = 1000
	if l.table.sending && v.LatestRTT > 0 || !l.table.sending && v.Traffic.Received >= received+dataPacket {
		v.aliveAt = now
	}
	v.WireBytes = l.inheritedWireBytes + v.own()
}

func (l *Link) count(r Reading) {
	v := &l.view
	v.Traffic = v.Traffic.Add(r.After.Sub(r.Before.Counters))
	v.laneBytes, v.Route = v.Traffic.WireOut+v.Traffic.WireIn, cmp.Or(r.After.Route, v.Route)
}

// addRTT takes the round trips of a lane that has just measured one.
func (l *Link) addRTT(stats lane.Stats) {
	if stats.Min == 0 {
		return
	}
	v := &l.view
	first := v.MinRTT == 0
	v.MinRTT = min(cmp.Or(v.MinRTT, stats.Min), stats.Min)
	if first || v.Lanes <= 1 {
		v.RTT, l.deviation = stats.Smoothed, stats.Deviation
		return
	}
	v.RTT += (stats.Smoothed - v.RTT) / 4
	l.deviation += (stats.Deviation - l.deviation) / 4
}

// UpdateRate works out Status.Rate, given the time since the last call.
func (l *Link) UpdateRate(elapsed time.Duration) {
	const smoothing = 0.3
	v := &l.view
	rate := float64(v.Bytes-l.bytesAtLastRate) / elapsed.Seconds()
	if v.State == event.LinkUp && v.Rate > 0 {
		rate = v.Rate + smoothing*(rate-v.Rate)
	}
	v.Rate, l.bytesAtLastRate = rate, v.Bytes
}

// Age is how long ago the current generation began.
func (v *View) Age(now time.Time) time.Duration { return now.Sub(v.generation.began) }

// TimeFor is how long the link takes to carry so many bytes. It uses the rate that the handshake
// showed or the mean rate of symbols since, whichever is higher, and is 0 while neither is known. A token
// bucket flatters both, so the rate of a sender's shaper overrides them.
func (v *View) TimeFor(bytes int64) time.Duration {
	const slowest = 1000 // bytes a second
	rate := max(float64(v.Start.Guess), float64(v.carried())/max(v.aliveAt.Sub(v.generation.began), time.Second).Seconds())
	if v.shapedTo > 0 {
		rate = min(rate, float64(v.shapedTo))
	}
	if rate == 0 {
		return 0
	}
	return time.Duration(float64(bytes) / max(rate, slowest) * float64(time.Second))
}
