package link

import (
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
)

// Some providers slow a long UDP flow, while one from a fresh port runs at full
// speed. So after a lasting fall in rate, a link gets a trial on a new socket. The
// rate is taken in spans of half a second, or of three round trips.
const (
	minSpan = 500 * time.Millisecond
	// A fall is lastingSpans in a row below fallenShare of the socket's best rate. Half
	// as many will do while trials keep helping.
	fallenShare  = 0.4
	lastingSpans = 8
	// A trial has helped once it has delivered helpfulGain times what the old socket
	// would have, and more than a token bucket explains.
	trialSpans  = 8
	helpfulGain = 1.5
	bucketBytes = 128 << 10
	// The old socket is taken back if the new one delivers less than this share.
	worseShare = 0.6
	// After a trial that did not help, the next waits four times as long as the last.
	minTrialPause = time.Minute
	maxTrialPause = time.Hour
)

// A flow is what a socket has delivered in some spans.
type flow struct {
	spans   int
	bytes   int64
	elapsed time.Duration
}

func (f flow) plus(g flow) flow {
	return flow{f.spans + g.spans, f.bytes + g.bytes, f.elapsed + g.elapsed}
}
func (f flow) rate() float64 { return float64(f.bytes) / max(f.elapsed, minSpan).Seconds() }

// A span is one measurement under way.
type span struct {
	began            time.Time
	delivered        int64 // when it began
	ticks, idleTicks int
}

// A trial is a new socket against the old one. The zero trial is none.
type trial struct {
	old       flow // since its fall
	new       flow
	connected bool
}

type throttle struct {
	span         span
	last, fallen flow
	best         float64 // of two spans in a row, since one may only make up for a lull
	formerBest   float64 // the best that the next generation inherits, because its socket is an old one
	rttAtBest    time.Duration
	inherited    bool // best began as formerBest, so the socket has proven itself before
	trial        trial
	helped       bool // the last trial did
	pause        time.Duration
	pausedUntil  time.Time
}

// WatchRate is called at every tick of the end that dials. It reports whether it has just requested
// another socket because of the link's rate.
func (l *Link) WatchRate(now time.Time) (asked bool) {
	t, v := &l.throttle, &l.view
	if lane.IsStream(v.Protocol) {
		l.watchFallback(now)
		return false
	}
	l.watchWrites()
	t.span.ticks += 1 + v.Skipped
	if l.use.Idle || v.State == event.LinkStandby || v.Capped {
		t.span.idleTicks += 1 + v.Skipped
	}
	s := t.span
	if now.Sub(s.began) < max(minSpan, 3*v.MinRTT) {
		return false
	}
	t.span = span{began: now, delivered: l.delivered()}
	f := flow{1, l.delivered() - s.delivered, now.Sub(s.began)}
	if s.began.IsZero() || f.bytes == 0 && v.State != event.LinkUp {
		return false // an outage says nothing of the socket
	}
	if rate := float64(t.last.bytes+f.bytes) / (2 * f.elapsed.Seconds()); rate > t.best {
		t.best, t.rttAtBest = rate, v.RTT
	}
	t.last = f
	if 2*s.idleTicks > s.ticks || v.crowded { // A crowded server's other transfers change the rate.
		t.fallen = flow{}
		return false
	}
	action := t.takeSpan(now, f, t.inherited || v.carried() >= provenBytes)
	if action != Wait {
		l.redial.requested = action
	}
	return action != Wait
}

// sharesQueue reports that the round trip has grown since the rate was at its best, both on the old
// lanes and in the trial's handshake. Then they wait in one queue and the whole link is slower, so
// the trial need not go on.
func (t *throttle) sharesQueue(oldRTT, newRTT time.Duration) bool {
	const minGrowth = 10 * time.Millisecond
	return t.trial != trial{} && min(oldRTT, newRTT) > t.rttAtBest+max(t.rttAtBest/4, minGrowth)
}

// flooded reports that the link has lanes which were opened when it was much faster, and which
// together keep its queue full. A new socket gets rid of them, so it helps even if the old one is
// not throttled.
func (l *Link) flooded() bool { return l.view.Lanes > 2 && l.view.RTT > 8*l.throttle.rttAtBest }

// takeSpan takes a span in which the link had enough to send, and decides whether to begin or end a
// trial. A socket that is not proven has carried too little to be worth a trial.
func (t *throttle) takeSpan(now time.Time, f flow, proven bool) Action {
	if t.trial.connected {
		return t.compare(now, f)
	}
	t.fallen = t.fallen.plus(f)
	if f.rate() >= fallenShare*t.best {
		t.fallen = flow{}
	}
	lasting := t.fallen.spans >= lastingSpans || t.helped && t.fallen.spans >= lastingSpans/2
	if !lasting || !proven || now.Before(t.pausedUntil) || t.trial != (trial{}) {
		return Wait
	}
	t.trial = trial{old: t.fallen}
	return TryAfresh
}

func (t *throttle) compare(now time.Time, f flow) Action {
	t.trial.new = t.trial.new.plus(f)
	old, fresh := t.trial.old, t.trial.new
	switch {
	case float64(fresh.bytes) > helpfulGain*old.rate()*fresh.elapsed.Seconds()+bucketBytes:
		t.endTrial(now, true)
	case fresh.spans >= trialSpans:
		t.endTrial(now, false)
		if fresh.rate() < worseShare*old.rate() {
			return TryPrevious
		}
	}
	return Wait
}

func (t *throttle) endTrial(now time.Time, helped bool) {
	if t.trial == (trial{}) {
		return
	}
	t.trial, t.helped = trial{}, helped
	if !helped {
		t.pause = min(max(4*t.pause, minTrialPause), maxTrialPause)
		t.pausedUntil = now.Add(t.pause)
	}
}

// restart begins to watch a new generation. It reports whether that is on trial, and the bytes a
// second of the socket that it must beat.
func (t *throttle) restart(now time.Time, delivered int64) (oldRate int64, onTrial bool) {
	t.span, t.last, t.fallen = span{began: now, delivered: delivered}, flow{}, flow{}
	t.best, t.inherited, t.formerBest = t.formerBest, t.formerBest > 0, 0
	t.trial.connected = t.trial != trial{}
	return int64(t.trial.old.rate()), t.trial.connected
}

// forgetUndialledTrial forgets a trial whose dial never took place.
func (t *throttle) forgetUndialledTrial() {
	if !t.trial.connected {
		t.trial = trial{}
	}
}
