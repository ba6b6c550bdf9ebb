package emulator

import "time"

// CapacityAt returns the bytes a second that the link can deliver at time t:
// its rate less its loss, or nothing in an outage. It is +Inf without a limit.
func (s Spec) CapacityAt(t time.Duration) float64 {
	if s.Loss >= 1 || s.StateAt(t) != Up {
		return 0
	}
	return s.bytesPerSecond() * (1 - s.Loss)
}

// Ideal returns the time that the links together need for the payload alone,
// with no headers, handshake or delay. It is Forever if they never carry it.
func Ideal(payload int64, links []Spec) time.Duration {
	left := float64(payload)
	now := time.Duration(0)
	for left > 0 && now < Forever {
		capacity, until := 0.0, Forever
		for _, link := range links {
			capacity += link.CapacityAt(now)
			until = min(until, link.nextChange(now))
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
	for _, link := range links {
		for now := from; now < to; now = link.nextChange(now) {
			bytes += link.CapacityAt(now) * (min(link.nextChange(now), to) - now).Seconds()
		}
	}
	return bytes
}
