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
)

// loss tells three kinds of loss apart. Random loss calls for redundancy. An outage belongs in the
// histogram of lateness. And an overflow, of a policer or a short queue, would only be made worse
// by redundancy, so the link gets a ceiling on its rate instead.
type loss struct {
	random tally
	// The frames of round are still being counted. Those of doubtful may have been an overflow.
	round, doubtful tally
	roundBegan      time.Duration
	ceiling         ceiling

	// The current run of lost frames. Of those, trusted were sent while the link seemed to work.
	run, trusted     int
	runFrom, runLast time.Duration
}

// A tally counts frames, those of them that were lost, and the runs that those came in.
type tally struct {
	frames, lost, bursts float64
	delivered, seconds   float64 // the bytes that arrived, and the time in which they were sent
}

// plus returns the sum of a share of t and all of u.
func (t tally) plus(share float64, u tally) tally {
	return tally{share*t.frames + u.frames, share*t.lost + u.lost, share*t.bursts + u.bursts, share*t.delivered + u.delivered, share*t.seconds + u.seconds}
}

// rate is the chance that a frame is lost, with the prior.
func (t tally) rate() float64 { return min((t.lost+1)/(t.frames+priorFrames), maxLoss) }

func (s *loss) rate() float64 {
	return tally{frames: s.random.frames + s.doubtful.frames + s.round.frames, lost: s.random.lost + s.doubtful.lost + s.round.lost}.rate()
}

// continuation is the chance that a lost frame is followed by another.
func (s *loss) continuation() float64 {
	const priorBursts, most = 4, 0.9
	return min(max(1-(s.random.bursts+priorBursts)/(s.random.lost+priorBursts*priorBurst), s.rate()), most)
}

// count takes each frame once its fate is settled, in the order of sending. What is lost around a
// stall or a long queue is left out of the rounds, since the link's delay already shows that trouble.
func (s *loss) count(now time.Duration, k *packet, delayed bool, outages *lateness) {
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
	if delayed || k.doubted || k.sentAt <= s.ceiling.loweredAt || s.round.frames == 0 {
		s.round, s.roundBegan = tally{}, k.sentAt
	}
	s.round = s.round.plus(1, tally{frames: 1, delivered: float64(k.size)})
	if elapsed := k.sentAt - s.roundBegan; s.round.frames >= roundFrames && elapsed >= roundTime {
		s.round.seconds = elapsed.Seconds()
		s.endRound(now)
	}
}

func (s *loss) endRun(outages *lateness) {
	switch {
	case s.run >= outageFrames && s.runLast-s.runFrom >= outageTime:
		outages.addOutage(s.trusted)
		s.round = tally{}
	case s.run > 0:
		s.round = s.round.plus(1, tally{frames: float64(s.run), lost: float64(s.run), bursts: 1})
	}
	s.run, s.trusted = 0, 0
}

// endRound lowers the ceiling after two rounds in a row with too much loss. One such round is often
// bad luck. If the loss goes on at the lower rate, it was random after all.
func (s *loss) endRound(now time.Duration) {
	both, random := s.doubtful.plus(1, s.round), s.random.rate()
	share, first := s.round.lost/s.round.frames, s.doubtful.frames == 0
	s.round, s.doubtful = tally{}, tally{}
	switch {
	case s.ceiling.didNotHelp(share):
		s.random, s.ceiling = tally{}, ceiling{}
	case share <= 2*random+s.ceiling.tolerance():
		s.ceiling.raise(both.delivered / both.seconds)
	case first:
		s.doubtful = both
		return
	default:
		s.ceiling.lower(now, both.delivered/both.seconds/(1-random), both.lost/both.frames)
		return
	}
	s.random = s.random.plus(math.Exp(-both.frames/lossMemory), both)
}
