package link

import "time"

// A token bucket lets each handshake through at full speed and then drops the first
// flight, so a slow policed link looks like a fast one that has died. Dialling it
// again would only repeat that. So each generation that fails before it has proven
// itself earns the next one more patience.
const (
	provenBytes = 256 << 10
	provenAge   = time.Minute

	leastPatience = 2 * time.Second
	mostPatience  = 16 * time.Second
)

// carried is the bytes of symbols of the current generation.
func (v *View) carried() int64 { return v.Bytes - v.generation.bytes }

func (v *View) proven() bool {
	return v.carried() >= provenBytes || v.aliveAt.Sub(v.generation.began) >= provenAge
}

// nextPatience is that of the generation which replaces the current one.
func (v *View) nextPatience() time.Duration {
	if v.generation.began.IsZero() || v.proven() {
		return (v.generation.patience / 2).Truncate(leastPatience)
	}
	return min(max(2*v.generation.patience, leastPatience), mostPatience)
}

// leastSilence is the least silence for which lanes are given up.
func (v *View) leastSilence() time.Duration {
	if v.proven() {
		return 0
	}
	return v.generation.patience
}

// AwaitsGreeting reports that symbols must wait. They may have crowded out the
// last generation's greeting, for which a listener does not wait long.
func (v *View) AwaitsGreeting() bool { return v.generation.patience > 0 && !v.generation.greeted }
