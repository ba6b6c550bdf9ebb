package send

import (
	"time"

	"github.com/udmtransfer/udm/internal/send/scheduler"
	"github.com/udmtransfer/udm/internal/session"
)

// A stream that is slower than its links leaves them idle after every block. If they then
// overtook one another as they do at the end of a file, much of the stream would be sent twice.
// So its symbols go to the links that deliver them first, and overtaking is rationed.

const (
	// One symbol may be sent to overtake others for each overtakeDivisor that were needed.
	overtakeDivisor = 32
	// maxOvertaking is how many such symbols may be saved up.
	maxOvertaking = 64
)

// An allowance is how many symbols may be sent to overtake others.
type allowance struct {
	earned int // needed symbols that have not yet paid for one
}

func (a *allowance) earn(symbols int) {
	a.earned = min(a.earned+symbols, maxOvertaking*overtakeDivisor)
}

func (a *allowance) spend(symbols int) { a.earned -= symbols * overtakeDivisor }
func (a *allowance) symbols() int      { return a.earned / overtakeDivisor }

// waitsForStreamLocked reports that the source is a stream which has not ended, and that neither
// the links nor the window hold it back.
func (s *Sender) waitsForStreamLocked() bool {
	if s.tracker.Total >= 0 || s.tracker.Stage != session.Moving || !s.scheduler.HasRoom(s.blockCost()) {
		return false
	}
	_, ready := s.scheduler.Backlog()
	return ready < minReadAhead/2
}

// streamRunLocked chooses a link's next symbols while the sender waits for its stream. Late symbols
// are covered outside the allowance, so that a link which fails holds nothing up for long.
func (s *Sender) streamRunLocked(now time.Time, ls *linkSender, limit int) (run scheduler.Run, ok bool) {
	if run, ok = s.scheduler.PullBehind(now, ls.index, limit, s.leadLocked(now, ls)); ok {
		s.overtaking.earn(run.Count)
		return run, true
	}
	if loading, ready := s.scheduler.Backlog(); loading+ready > 0 {
		return run, false
	}
	if run, ok = s.scheduler.CoverLate(now, ls.index, limit); ok || !s.noBlockComingLocked(now) {
		return run, ok
	}
	run, ok = s.scheduler.Cover(now, ls.index, min(limit, s.overtaking.symbols()))
	s.overtaking.spend(run.Count)
	return run, ok
}

// leadLocked is how many symbols the quicker links can deliver before this link delivers one.
func (s *Sender) leadLocked(now time.Time, ls *linkSender) int {
	arrival := func(ls *linkSender) time.Duration { return ls.view.RTT/2 + ls.governor.TimeFor(s.symbolSize()) }
	var bytes float64
	for _, other := range s.links {
		if other.healthy {
			bytes += other.governor.Bandwidth() * max(0, arrival(ls)-arrival(other)).Seconds()
		}
	}
	return int(min(bytes, minReadAhead) / float64(s.symbolSize()))
}
