package session

import (
	"time"

	"github.com/udmtransfer/udm/internal/link"
)

const (
	// lateTick is how far apart a busy machine may let two ticks come.
	lateTick = 100 * time.Millisecond
	// leastSleep is the pause after which links are dialled afresh.
	leastSleep = 2 * time.Second
)

// sleepBetween takes the time between two ticks by the monotonic clock and by the
// wall clock. missed is how much of the first is no silence from the network. slept
// is the length of a sleep, if it was one: on Linux and macOS only the wall clock
// runs while the machine is suspended.
func sleepBetween(monotonic, wall time.Duration) (missed, slept time.Duration) {
	if longest := max(monotonic, wall); longest >= leastSleep {
		slept = longest
	}
	return max(0, monotonic-lateTick), slept
}

// noticeSleep sees by the time since the last tick whether the process was stopped
// or the machine slept. The lock is held.
func (s *Session) noticeSleep(now time.Time) {
	missed, slept := sleepBetween(now.Sub(s.tickedAt), now.Round(0).Sub(s.tickedAt.Round(0)))
	s.tickedAt = now
	if missed == 0 && slept == 0 {
		return
	}
	s.life.heardAt = link.Excuse(s.life.heardAt, now, missed)
	for _, l := range s.links {
		l.health.Excuse(now, missed)
		if slept > 0 && l.route != nil {
			l.health.Woke()
		}
	}
	if slept > 0 {
		s.config.Log.Info("woke up", "slept", slept.Round(time.Millisecond))
	}
}
