package governor

const (
	startHeadroom = 1.5
	probeHeadroom = 0.15
	restHeadroom  = 0.02
	maxHold       = 16
)

// headroom is the share by which the rate exceeds the bandwidth while there is
// no queue. It stays large only while that raises the bandwidth.
type headroom struct {
	value  float64
	rounds int     // since the last verdict
	before float64 // the bandwidth at the last verdict
	hold   int     // verdicts to rest between probes
	rested int
}

func newHeadroom() headroom { return headroom{value: startHeadroom, hold: 1} }

func (h *headroom) climbing() bool { return h.value > 0.5 }

func (h *headroom) probing() bool { return h.value > restHeadroom }

func (h *headroom) flooded(queueless bool, loss float64) {
	if queueless {
		h.makeRoom(loss)
	}
	h.value, h.rounds, h.rested = min(h.value, restHeadroom), -1, 0
}

// makeRoom is for a link that is full yet has no queue, like a policer. What it
// dropped waits to be retransmitted, so leave room for that, and probe less often.
func (h *headroom) makeRoom(loss float64) {
	h.value, h.hold = -min(max(h.value, probeHeadroom)+loss, 0.3), min(2*h.hold, maxHold)
}

// endRound gives a verdict every second round, which is how long a change of
// rate takes to show in the delivery rate.
func (h *headroom) endRound(bandwidth float64, queueEmpty bool, loss float64) {
	if h.rounds++; h.rounds < 2 {
		return
	}
	grew := bandwidth > h.before*(1+min(h.value/3, 0.25))
	h.rounds, h.before = 0, bandwidth
	switch {
	case !queueEmpty:
		// The queue shows that the link is full, and steers the rate from here.
		h.value, h.hold, h.rested = max(restHeadroom, min(h.value/2, 2*probeHeadroom)), 1, 0
	case h.probing() && grew:
		h.value, h.hold = min(2*h.value, startHeadroom), 1
	case h.probing():
		h.makeRoom(loss)
	case h.rested >= h.hold:
		h.value, h.rested = probeHeadroom, 0
	default:
		h.value = restHeadroom / float64(h.hold)
		h.rested++
	}
}
