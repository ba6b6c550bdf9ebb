package session

import (
	"time"

	"github.com/udmtransfer/udm/internal/link"
)

const (
	// lateTick is how late a busy machine may let a tick come.
	lateTick = 100 * time.Millisecond
	// minSleep is the pause after which links are dialled afresh.
	minSleep = 2 * time.Second
)

// sleepBetween takes the time between two ticks by the monotonic clock and by the wall clock, and the
// ticker's rest in it. missed is the monotonic time in which this process may not have run, which
// must not count as the network's silence. slept is the length of the pause if it was a sleep, and
// otherwise 0. On Linux and macOS, only the wall clock runs while the machine is suspended.
func sleepBetween(monotonic, wall, rest time.Duration) (missed, slept time.Duration) {
	if longest := max(monotonic, wall); longest >= minSleep {
		slept = longest
	}
	if monotonic-rest > lateTick {
		missed = monotonic - lateTick // the pause may have begun during the rest
	}
	return missed, slept
}

// noticeSleepLocked tells from the time since the last tick whether the process was stopped or the
// machine slept.
func (s *Session) noticeSleepLocked(now time.Time, rest time.Duration) {
	missed, slept := sleepBetween(now.Sub(s.tickedAt), now.Round(0).Sub(s.tickedAt.Round(0)), rest)
	s.tickedAt = now
	if missed == 0 && slept == 0 {
		return
	}
	s.lifecycle.heardAt = link.SkipPause(s.lifecycle.heardAt, now, missed)
	for _, l := range s.links {
		l.health.SkipPause(now, missed)
		if slept > 0 && l.route != nil {
			l.health.Woke()
		}
	}
	if slept > 0 {
		s.config.Log.Info("woke up", "slept", slept.Round(time.Millisecond))
	}
}
