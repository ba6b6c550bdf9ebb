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
	// random is the loss that redundancy must cover. Of its frames, unqueued has those that were sent
	// into no queue. Overflows are judged against that, or one that grew slowly would pass for random.
	random, unqueued tally
	// The frames of round are still being counted. Those of doubtful may have been an overflow.
	round, doubtful round
	ceiling         ceiling

	// The current run of lost frames. Of those, trusted were sent while the link seemed to work.
	run, trusted, runUnqueued int
	runFrom, runLast          time.Duration
}

// A tally counts frames, those of them that were lost, and the runs that those came in.
type tally struct{ frames, lost, bursts float64 }

func (t tally) plus(u tally) tally {
	return tally{t.frames + u.frames, t.lost + u.lost, t.bursts + u.bursts}
}

// remember adds newer frames, and forgets older ones.
func (t *tally) remember(u tally) {
	kept := math.Exp(-u.frames / lossMemory)
	*t = tally{kept * t.frames, kept * t.lost, kept * t.bursts}.plus(u)
}

// rate is the chance that a frame is lost, with the prior.
func (t tally) rate() float64 { return min((t.lost+1)/(t.frames+priorFrames), maxLoss) }

// A round is the frames that were sent in some span of time.
type round struct {
	all, unqueued tally
	began         time.Duration
	delivered     int // bytes
}

func (s *loss) rate() float64 { return s.random.plus(s.doubtful.all).plus(s.round.all).rate() }

// continuation is the chance that a lost frame is followed by another.
func (s *loss) continuation() float64 {
	const priorBursts, most = 4, 0.9
	return min(max(1-(s.random.bursts+priorBursts)/(s.random.lost+priorBursts*priorBurst), s.rate()), most)
}

// count takes each frame once its fate is settled, in the order of sending, and the queue that the link
// shows. What is lost around a stall or a long queue is left out of the rounds, since the link's delay
// already shows that trouble.
func (s *loss) count(now time.Duration, k *packet, queue time.Duration, outages *lateness) {
	if k.state == lost {
		if s.run == 0 {
			s.runFrom = k.sentAt
		}
		if s.run, s.runLast = s.run+1, k.sentAt; !k.doubted {
			s.trusted++
		}
		if !k.queued {
			s.runUnqueued++
		}
		return
	}
	s.endRun(outages)
	r := &s.round
	if queue > longQueue || k.doubted || k.sentAt <= s.ceiling.loweredAt {
		*r = round{}
	}
	if r.delivered == 0 {
		r.began = k.sentAt
	}
	if r.all.frames, r.delivered = r.all.frames+1, r.delivered+k.size; !k.queued {
		r.unqueued.frames++
	}
	if elapsed := k.sentAt - r.began; r.all.frames >= roundFrames && elapsed >= roundTime {
		s.endRound(now, float64(r.delivered)/elapsed.Seconds(), queue > spareQueue/2 && 2*r.unqueued.frames < r.all.frames)
	}
}

func (s *loss) endRun(outages *lateness) {
	switch r, run, unqueued := &s.round, float64(s.run), float64(s.runUnqueued); {
	case s.run >= outageFrames && s.runLast-s.runFrom >= outageTime:
		outages.addOutage(s.trusted)
		*r = round{}
	case s.run > 0:
		r.all, r.unqueued = r.all.plus(tally{run, run, 1}), r.unqueued.plus(tally{frames: unqueued, lost: unqueued})
	}
	s.run, s.trusted, s.runUnqueued = 0, 0, 0
}

// endRound takes the bytes a second that a round has delivered. It lowers the ceiling after two rounds
// in a row with too much loss, since one is often bad luck. If the loss goes on at the lower rate and
// with no queue, it was random after all.
func (s *loss) endRound(now time.Duration, delivered float64, queued bool) {
	last, before, random := s.round, s.doubtful, s.unqueued.rate()
	share := last.all.lost / last.all.frames
	s.round, s.doubtful = round{}, round{}
	switch {
	case s.ceiling.didNotHelp(delivered, share) && !queued:
		s.random, s.unqueued, s.ceiling = last.all, last.all, ceiling{}
	case share <= random+min(random, excessLoss)+s.ceiling.tolerance():
		s.random.remember(before.all.plus(last.all))
		if s.ceiling.rate == 0 { // A policer overflows with no queue.
			s.unqueued.remember(before.unqueued.plus(last.unqueued))
		}
		s.ceiling.raise(delivered)
	case before.all.frames == 0:
		s.doubtful = last
	default:
		s.ceiling.lower(now, delivered, share, random)
	}
}
