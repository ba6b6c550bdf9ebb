package emulator

import (
	"slices"
	"sync"
	"time"
)

// A Link carries packets both ways as the clock advances. It is safe for concurrent use.
type Link struct {
	// Forward leads away from the end that dials, and Back leads to it.
	Forward, Back *Pipe

	stop    func()
	workers sync.WaitGroup
}

// NewLink starts a link, which the caller must Close. The times in its Spec count from epoch, so
// links with the same epoch share a clock.
func NewLink(spec Spec, seed uint64, epoch time.Time) *Link {
	stop := make(chan struct{})
	l := &Link{
		Forward: newPipe(spec, seed, epoch),
		Back:    newPipe(spec.reverse(), ^seed, epoch),
		stop:    sync.OnceFunc(func() { close(stop) }),
	}
	l.workers.Go(func() { l.Forward.run(stop) })
	l.workers.Go(func() { l.Back.run(stop) })
	return l
}

// Stall holds packets back until Revive. Each direction holds 4 MiB, or its queue if that is longer.
func (l *Link) Stall() { l.SetState(Stalled) }

// Kill drops all packets until Revive, including those that a stall has held back.
func (l *Link) Kill() { l.SetState(Down) }

// Revive ends the current outage, whether it came from the Spec or from Stall or Kill.
func (l *Link) Revive() { l.SetState(Up) }

// SetState puts both directions in a state from now on.
func (l *Link) SetState(state State) {
	for _, p := range []*Pipe{l.Forward, l.Back} {
		p.with(func(now time.Duration) { p.model.SetState(now, state) })
	}
}

// SetLoss changes the share of packets lost each way, from 0 to 1.
func (l *Link) SetLoss(loss float64) {
	for _, p := range []*Pipe{l.Forward, l.Back} {
		p.with(func(now time.Duration) { p.model.SetLoss(now, loss) })
	}
}

// Now returns the link's clock, and its Spec as it stands from then on.
func (l *Link) Now() (now time.Duration, spec Spec) {
	l.Forward.with(func(t time.Duration) {
		now, spec = t, l.Forward.model.spec
		spec.Outages = slices.Clone(spec.Outages)
	})
	return now, spec
}

// Close drops the packets on their way and waits for the link's goroutines.
// The counters can still be read.
func (l *Link) Close() {
	l.stop()
	l.workers.Wait()
}
