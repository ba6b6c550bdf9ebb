package link

import "time"

// A token bucket lets each handshake through at full speed and then drops the first symbols, so a
// slow policed link looks like a fast one that has died. Dialling it again would only repeat that.
// So when a generation fails before it has proven itself, by carrying provenBytes or by lasting
// provenAge, the next generation gets a grace period in which silence does not end its lanes. The
// period doubles with each such failure.
const (
	provenBytes = 256 << 10
	provenAge   = time.Minute

	minGrace = 2 * time.Second
	maxGrace = 16 * time.Second
)

// carried is the bytes of symbols of the current generation.
func (v *View) carried() int64 { return v.Bytes - v.generation.bytes }

func (v *View) proven() bool {
	return v.carried() >= provenBytes || v.aliveAt.Sub(v.generation.began) >= provenAge
}

// nextGrace is the grace period of the generation that replaces the current one.
func (v *View) nextGrace() time.Duration {
	if v.generation.began.IsZero() || v.proven() {
		return (v.generation.grace / 2).Truncate(minGrace)
	}
	return min(max(2*v.generation.grace, minGrace), maxGrace)
}

// minSilence is how long the link must at least be silent before its lanes are given up.
func (v *View) minSilence() time.Duration {
	if v.proven() {
		return 0
	}
	return v.generation.grace
}

// AwaitsGreeting reports that no symbols may be sent until the other end has greeted. Symbols may
// have crowded out the greeting of the generation that failed, and a listener does not wait long
// for a greeting.
func (v *View) AwaitsGreeting() bool { return v.generation.grace > 0 && !v.generation.greeted }
