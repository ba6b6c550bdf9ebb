package governor

import "time"

const (
	arrearsTrips = 4    // for which losses after an overflow are put down to it
	arrearsShare = 0.75 // of the rate that goes to paying them
)

// arrears are the bytes that a shallow queue dropped. QUIC sends them again on
// top of the rate, and the queue is too short to take that or to show it, so it
// would overflow round after round unless new data gave way.
type arrears struct {
	owed       float64
	until      time.Time // losses count up to here
	randomLoss float64   // from before the overflow

	at            time.Time
	packets, lost int64
}

// overflowed takes the packets that are lost so far.
func (a *arrears) overflowed(now time.Time, base time.Duration, lost int64, loss float64) {
	if now.After(a.until) {
		a.owed, a.randomLoss = float64(lost)*packetSize, loss
	}
	a.until = now.Add(arrearsTrips * base)
}

// update takes a sample, and the rate that held since the last one.
func (a *arrears) update(now time.Time, s Sample, rate float64) {
	if a.owed > 0 {
		a.owed = max(0, a.owed-rate*arrearsShare/(1-arrearsShare)*now.Sub(a.at).Seconds())
	}
	if now.Before(a.until) {
		a.owed += (float64(s.Lost-a.lost) - a.randomLoss*float64(s.Packets-a.packets)) * packetSize
	}
	a.at, a.packets, a.lost = now, s.Packets, s.Lost
}

// allows is the share of the rate that is left for new data.
func (a *arrears) allows() float64 {
	if a.owed > 0 {
		return 1 - arrearsShare
	}
	return 1
}
