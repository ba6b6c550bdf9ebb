package simulation

import (
	"context"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/session"
)

// A path is a link that carries whole frames. Times are counted in ticks. It is its
// own lane.Dialer.
type path struct {
	w        *world
	observer observer
	listener listener
	index    int
	rate     float64 // symbols a tick
	latency  int
	jitter   int // lets one frame overtake another, as on several lanes

	stalled bool
	held    []func() // by a stall
	dead    bool
	deaths  int // a lane never works again after one
	stuck   int // how many of the next runs of symbols vanish
}

// An observer sees the frames of one sender's lanes, with the world's lock held.
type observer interface {
	// sent may change the symbols.
	sent(link int, run framing.Symbols, symbols []byte)
	// reported says whether the report arrives.
	reported(*framing.Report) bool
}

type listener interface {
	Admit(lane.Lane, *framing.Hello)
}

func leadTo(l listener, paths ...*path) {
	for _, p := range paths {
		p.listener = l
	}
}

func (p *path) route() session.Route {
	return session.Route{Spec: link.Spec{MaxLanes: 1}, NewDialer: func(session.Attempt) lane.Dialer { return p }}
}

func (p *path) rtt() time.Duration { return time.Duration(2*p.latency+p.jitter) * tick }

// planFailures lays out failures one after another. Unless the path must
// survive, the last may be for good.
func (p *path) planFailures(survives bool) {
	w, at := p.w, 0
	stall := func() { p.stalled = true }
	for range w.IntN(5) {
		at += w.IntN(60)
		w.after(time.Duration(at)*tick, []func(){stall, p.die, func() { p.stuck++ }}[w.IntN(3)])
		at += 1 + w.IntN(120)
		w.after(time.Duration(at)*tick-1, p.revive)
	}
	if !survives && w.IntN(2) == 0 {
		w.after(time.Duration(at+w.IntN(100))*tick, []func(){stall, p.die}[w.IntN(2)])
	}
}

func (p *path) die() {
	p.dead = true
	p.deaths++
}

func (p *path) revive() {
	held := p.held
	p.stalled, p.dead, p.held = false, false, nil
	for _, arrive := range held {
		arrive()
	}
}

// Dial gives a lane after a round trip in which the path works.
func (p *path) Dial(ctx context.Context) (lane.Lane, error) {
	var near, far *end
	for near == nil {
		select {
		case <-ctx.Done():
			return nil, lane.ErrNoAnswer
		case <-time.After(p.rtt()):
		}
		p.w.locked(func() {
			if !p.dead && !p.stalled {
				near, far = newLane(p)
			}
		})
	}
	p.w.work.Go(func() {
		if hello, err := lane.ReadHello(far); err == nil {
			p.listener.Admit(far, hello)
		}
	})
	return near, nil
}

func (*path) AnsweredAt() time.Time               { return time.Time{} }
func (*path) HasOtherAddress() bool               { return false }
func (*path) FailedDialBytes(time.Duration) int64 { return 0 }
func (*path) Close()                              {}
