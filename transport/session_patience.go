package transport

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
func (l *link) carried() int64 { return l.status.Bytes - l.dialledBytes }

func (l *link) proven() bool {
	return l.carried() >= provenBytes || l.alive.Sub(l.dialledAt) >= provenAge
}

// nextPatience is that of the generation which replaces the current one.
func (l *link) nextPatience() time.Duration {
	if l.dialledAt.IsZero() || l.proven() {
		return (l.patience / 2).Truncate(leastPatience)
	}
	return min(max(2*l.patience, leastPatience), mostPatience)
}

// grace is the least silence for which lanes are given up.
func (l *link) grace() time.Duration {
	if l.proven() {
		return 0
	}
	return l.patience
}

// awaitsGreeting reports that symbols must wait. They may have crowded out the
// last generation's greeting, for which a listener does not wait long.
func (l *link) awaitsGreeting() bool { return l.patience > 0 && !l.greeted }
