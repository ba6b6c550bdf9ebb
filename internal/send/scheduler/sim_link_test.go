//go:build !race

package scheduler_test

import "time"

// A link carries symbols one way and reports the other.
type link struct {
	*world
	index   int
	rate    float64 // symbols a tick
	latency int
	jitter  int // lets one lane overtake another

	// The truth.
	stalled    bool
	held       []func() // by a stall
	dead       bool
	generation int // what was sent before a death never arrives
	stuck      int // how many of the next runs vanish on a lane that is stuck

	// The sender's view, which lags.
	healthy bool
	credit  float64
}

func (l *link) delay() time.Duration { return time.Duration(2*l.latency+l.jitter) * tick }

// carry runs arrive at the other end, if it gets there.
func (l *link) carry(extra int, arrive func()) {
	if l.dead {
		return
	}
	generation := l.generation
	l.after(l.latency+l.IntN(l.jitter+1)+extra, func() {
		switch {
		case generation != l.generation:
		case l.stalled:
			l.held = append(l.held, arrive)
		default:
			arrive()
		}
	})
}

// planFailures lays out failures one after another. Unless the link must
// survive, the last may be for good.
func (l *link) planFailures(survives bool) {
	at := 0
	for range l.IntN(5) {
		at += l.IntN(40)
		length := 1 + l.IntN(60)
		noticed := l.IntN(2 * length)
		l.after(at, []func(){l.stall, l.die, func() { l.stuck++ }, func() {}}[l.IntN(4)])
		if noticed < length {
			l.after(at+noticed, func() { l.healthy = false })
		}
		at += length
		l.after(at, l.revive)
	}
	if !survives && l.IntN(2) == 0 {
		at += l.IntN(40)
		l.after(at, []func(){l.stall, l.die}[l.IntN(2)])
		l.after(at+l.IntN(60), func() { l.healthy = false })
	}
}

func (l *link) stall() { l.stalled = true }

func (l *link) die() {
	l.dead = true
	l.generation++
}

func (l *link) revive() {
	// A sender may also dial afresh while the old lanes still deliver.
	if l.dead || l.IntN(4) == 0 {
		l.sender.Rewind(l.index)
	}
	for _, arrive := range l.held {
		arrive()
	}
	l.stalled, l.dead, l.held, l.healthy = false, false, nil, true
}
