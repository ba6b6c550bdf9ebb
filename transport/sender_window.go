package transport

import "time"

// windowTrips is how many round trips a block may stay in the window: its own,
// those of two repairs, and the wait for a queue and a report.
const windowTrips = 4

// sizeWindow lets the window grow beyond the one that the greeting states if the
// links are long and fat. A queue does not count, so short links never need more.
func (t *sender) sizeWindow() {
	t.scheduler.SetWindow(min(max(windowTrips*t.roundTripBytes(baseRTT), t.geometry.Window), t.widest))
}

func baseRTT(l *link) time.Duration     { return l.minRTT }
func smoothedRTT(l *link) time.Duration { return l.status.RTT }

// roundTripBytes is what the working links carry in one round trip each.
func (t *sender) roundTripBytes(rtt func(*link) time.Duration) (bytes int64) {
	for _, o := range t.outlets {
		if o.healthy {
			bytes += int64(min(o.governor.Bandwidth()*rtt(o.link).Seconds(), float64(t.widest)))
		}
	}
	return bytes
}
