package governor

import "time"

// A Meter holds a link to the rate and the cap that its user set. Both count the
// bytes of IP packets.
type Meter struct {
	rate, limit int64
	pacer       pacer
	total       int64 // as last counted
}

// NewMeter returns a Meter for a rate in bytes a second and a cap in bytes.
// Zero is no limit.
func NewMeter(now time.Time, rate, limit int64) Meter {
	m := Meter{rate: rate, limit: limit}
	m.pacer.setRate(now, float64(rate), maxTick)
	return m
}

// SetCap replaces the cap.
func (m *Meter) SetCap(limit int64) { m.limit = limit }

// Charge accounts for data that was given to a lane.
func (m *Meter) Charge(now time.Time, bytes int64) { m.pacer.charge(now, bytes) }

// Count takes the wire bytes so far: those sent, and those of both directions.
func (m *Meter) Count(now time.Time, sent, total int64) {
	m.pacer.count(now, sent)
	m.total = total
}

// Forget cancels the advance on data that will now never be sent.
func (m *Meter) Forget() { m.pacer.advance = 0 }

// Wait is how long the rate holds back further data.
func (m *Meter) Wait(now time.Time) time.Duration {
	if m.rate == 0 {
		return 0
	}
	return m.pacer.wait(now)
}

// Allow returns how many of these bytes fit under the cap.
func (m *Meter) Allow(bytes int64) int64 {
	if m.limit == 0 {
		return bytes
	}
	// Headers and acknowledgements add up to an eighth.
	left := m.limit - m.total
	return max(0, min(bytes, left-left/8-m.pacer.advance))
}

// Spent reports whether the cap leaves no room for a symbol of this size, and
// never will.
func (m *Meter) Spent(symbol int64) bool {
	left := m.limit - m.total
	return m.limit > 0 && left-left/8 < symbol
}
