package emulator

import "time"

// CapacityAt returns the bytes a second that the link can deliver at time t:
// its rate less its loss, or nothing in an outage. It is +Inf without a limit.
func (s Spec) CapacityAt(t time.Duration) float64 {
	if s.Loss >= 1 || s.StateAt(t) != Up {
		return 0
	}
	if s.Trace != nil {
		t = t.Truncate(time.Millisecond)
		return float64(s.Trace.bytesBefore(t+time.Millisecond)-s.Trace.bytesBefore(t)) * 1000 * (1 - s.Loss)
	}
	return s.rateAt(t) * (1 - s.Loss)
}

// steadyUntil returns the first time after t at which the capacity may change.
func (s Spec) steadyUntil(t time.Duration) time.Duration {
	next := s.nextChange(t)
	if s.Trace != nil && s.Loss < 1 && s.StateAt(t) == Up {
		next = min(next, t.Truncate(time.Millisecond)+time.Millisecond)
	}
	for _, step := range s.Steps {
		if step.At > t {
			return min(next, step.At)
		}
	}
	return next
}

// headStart is the bytes that the links' full token buckets let through at time zero.
func headStart(links []Spec) (bytes float64) {
	for _, link := range links {
		if link.StateAt(0) == Up {
			bytes += float64(link.Police) * (1 - link.Loss)
		}
	}
	return bytes
}

// Ideal returns the time that the links together need for the payload alone,
// with no headers, handshake or delay. It is Forever if they never carry it.
func Ideal(payload int64, links []Spec) time.Duration {
	left := float64(payload) - headStart(links)
	now := time.Duration(0)
	for left > 0 && now < Forever {
		capacity, until := 0.0, Forever
		for _, link := range links {
			capacity += link.CapacityAt(now)
			until = min(until, link.steadyUntil(now))
		}
		seconds := (until - now).Seconds()
		if left < capacity*seconds {
			return now + time.Duration(left/capacity*float64(time.Second))
		}
		left -= capacity * seconds
		now = until
	}
	return now
}

// Carried returns the bytes that the links together can deliver between two times.
func Carried(links []Spec, from, to time.Duration) (bytes float64) {
	if from == 0 && to > 0 {
		bytes = headStart(links)
	}
	for _, link := range links {
		for now := from; now < to; now = link.steadyUntil(now) {
			bytes += link.CapacityAt(now) * (min(link.steadyUntil(now), to) - now).Seconds()
		}
	}
	return bytes
}
