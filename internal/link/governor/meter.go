package governor

import "time"

// A Meter holds a link to the rate that its user set, which counts the bytes of IP packets.
type Meter struct {
	rate  int64
	pacer pacer
}

// NewMeter returns a Meter for a rate in bytes a second. Zero is no limit.
func NewMeter(now time.Time, rate int64) Meter {
	m := Meter{rate: rate}
	m.pacer.setRate(now, float64(rate), maxTick)
	return m
}

// Charge accounts for data that was given to a lane.
func (m *Meter) Charge(now time.Time, bytes int64) { m.pacer.charge(now, bytes) }

// Count takes the wire bytes that the link has sent so far.
func (m *Meter) Count(now time.Time, sent int64) { m.pacer.count(now, sent) }

// Uncounted is how much of the charged data has yet to show in the wire bytes.
func (m *Meter) Uncounted() int64 { return m.pacer.advance }

// Forget stops waiting for uncounted data, which will now never be sent.
func (m *Meter) Forget() { m.pacer.advance = 0 }

// Wait is how long the rate holds back further data.
func (m *Meter) Wait(now time.Time) time.Duration {
	if m.rate == 0 {
		return 0
	}
	return m.pacer.wait(now)
}
