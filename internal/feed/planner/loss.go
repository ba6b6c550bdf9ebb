package planner

import (
	"math"
	"time"
)

const (
	// lossMemory is the number of frames over which random loss is measured.
	lossMemory = 1500
	// A link starts as if it had lost one frame of priorFrames, in a burst of priorBurst.
	priorFrames, priorBurst = 100, 1.5
	maxLoss                 = 0.5
	// A run of losses is an outage if it has this many frames, and lasts this long.
	outageFrames, outageTime = 4, 40 * time.Millisecond

	// An overflow is looked for in rounds of at least this many frames and this much time.
	roundFrames, roundTime = 100, 200 * time.Millisecond
	// A round that loses excessLoss more than twice the random loss may have overflowed something.
	excessLoss = 0.08
	// A ceiling that causes no loss rises by ceilingGrowth a round, and allows bursts of ceilingBurst.
	ceilingGrowth = 1.02
	ceilingBurst  = 25 * time.Millisecond
)

// loss tells three kinds of loss apart. Random loss calls for redundancy. An outage belongs in the
// histogram of lateness. And an overflow, of a policer or a short queue, would only be made worse
// by redundancy, so the link gets a ceiling on its rate instead.
type loss struct {
	frames, lost, bursts float64 // of random loss

	// The current run of lost frames. Of those, trusted were sent while the link seemed to work.
	run, trusted     int
	runFrom, runLast time.Duration

	round round
	// suspected is the loss of the round that has just lowered the ceiling, or 0. Only frames
	// sent after loweredAt show the effect.
	suspected float64
	loweredAt time.Duration
	ceiling   float64       // bytes a second, or 0 for none
	paidUntil time.Duration // when the ceiling will have let all that was sent pass
}

type round struct {
	began                time.Duration
	frames, lost, bursts float64
	delivered            int // bytes
}

func (s *loss) rate() float64 {
	lost, frames := s.lost, s.frames
	if s.frames < roundFrames { // there is nothing else to go by yet
		lost, frames = lost+s.round.lost, frames+s.round.frames
	}
	return min((lost+1)/(frames+priorFrames), maxLoss)
}

// continuation is the chance that a lost frame is followed by another.
func (s *loss) continuation() float64 {
	const priorBursts, most = 4, 0.9
	return min(max(1-(s.bursts+priorBursts)/(s.lost+priorBursts*priorBurst), s.rate()), most)
}

// count takes each frame once its fate is settled, in the order of sending.
func (s *loss) count(now time.Duration, k *packet, outages *lateness) {
	if k.state == lost {
		if s.run == 0 {
			s.runFrom = k.sentAt
		}
		if s.run, s.runLast = s.run+1, k.sentAt; !k.doubted {
			s.trusted++
		}
		return
	}
	s.endRun(outages)
	if k.sentAt <= s.loweredAt || s.round.frames == 0 {
		s.round = round{began: k.sentAt}
	}
	s.round.frames, s.round.delivered = s.round.frames+1, s.round.delivered+k.size
	if elapsed := k.sentAt - s.round.began; s.round.frames >= roundFrames && elapsed >= roundTime {
		s.endRound(now, elapsed)
	}
}

func (s *loss) endRun(outages *lateness) {
	switch {
	case s.run >= outageFrames && s.runLast-s.runFrom >= outageTime:
		outages.addOutage(s.trusted)
		s.round = round{}
	case s.run > 0:
		s.round.frames, s.round.lost, s.round.bursts = s.round.frames+float64(s.run), s.round.lost+float64(s.run), s.round.bursts+1
	}
	s.run, s.trusted = 0, 0
}

// endRound lowers the ceiling after a round with too much loss. If the loss goes on at the lower
// rate, it was random after all.
func (s *loss) endRound(now, elapsed time.Duration) {
	r, random := s.round, (s.lost+1)/(s.frames+priorFrames)
	s.round = round{}
	share, delivered := r.lost/r.frames, float64(r.delivered)/elapsed.Seconds()
	switch suspected := s.suspected; {
	case suspected > 0 && share > suspected*0.6:
		s.frames, s.lost, s.bursts, s.ceiling = 0, 0, 0, 0
	case share > 2*random+excessLoss, s.ceiling > 0 && share > 2*random+excessLoss/4:
		s.ceiling, s.suspected, s.loweredAt = max(0.95*delivered/(1-random), minRate), share, now
		return
	case s.ceiling > 4*delivered:
		s.ceiling = 0
	default:
		s.ceiling *= ceilingGrowth
	}
	kept := math.Exp(-r.frames / lossMemory)
	s.frames, s.lost, s.bursts, s.suspected = kept*s.frames+r.frames, kept*s.lost+r.lost, kept*s.bursts+r.bursts, 0
}

// spend counts a frame against the ceiling.
func (s *loss) spend(now time.Duration, size int) {
	if s.ceiling > 0 {
		s.paidUntil = max(s.paidUntil, now-ceilingBurst) + time.Duration(float64(size)/s.ceiling*float64(time.Second))
	}
}

// allows reports whether the ceiling lets a frame pass now.
func (s *loss) allows(now time.Duration) bool { return s.ceiling == 0 || s.paidUntil <= now }
