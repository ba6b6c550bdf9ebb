package report

import "time"

// sustained is the shortest time over which a link's rate is measured. A shorter
// measurement would mostly show buffers filling or draining.
const sustained = time.Second

// estimateIdeal returns the time that the needed symbols would have taken had
// each link kept its best sustained rate whenever it was up, or zero if the
// transfer was too short to tell.
func (t *transfer) estimateIdeal() time.Duration {
	symbols, bytes := t.carried()
	if symbols == 0 || t.now() < 2*sustained {
		return 0
	}
	samples := t.timeline.all()
	best := make([]float64, len(t.links))
	for link := range best {
		best[link] = bestRate(samples, link)
	}
	left := float64(bytes) * min(1, float64(t.needed.Total())/float64(symbols))
	for i, to := range samples[1:] {
		from, room := samples[i], 0.0
		for link, rate := range best {
			downtime := to.link(link).downtime.total() - from.link(link).downtime.total()
			room += rate * (to.at - from.at - downtime).Seconds()
		}
		if left < room {
			return from.at + time.Duration(left/room*float64(to.at-from.at))
		}
		left -= room
	}
	return t.now()
}

func bestRate(samples []sample, link int) (best float64) {
	end := 0
	for _, from := range samples {
		for end < len(samples) && samples[end].at-from.at < sustained {
			end++
		}
		if end < len(samples) {
			best = max(best, rate(from, samples[end], link))
		}
	}
	return best
}
