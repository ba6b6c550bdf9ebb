package emulator

import (
	"bytes"
	"io"
	"sync"
	"time"
)

// A delivery is a packet's own copy of its bytes, and where they go.
type delivery struct {
	data []byte
	to   io.Writer
}

// A Pipe is one direction of a Link.
type Pipe struct {
	epoch time.Time
	wake  chan struct{}

	mu    sync.Mutex
	model *Model[delivery]
	alarm time.Duration // when run looks at the model next, unless woken
}

func newPipe(spec Spec, seed uint64, epoch time.Time) *Pipe {
	return &Pipe{epoch: epoch, wake: make(chan struct{}, 1), model: NewModel[delivery](spec, seed)}
}

// Send copies data into the pipe, and never blocks. If the packet arrives, it is written to the
// writer in one call. The link counts its size as len(data) plus headers.
func (p *Pipe) Send(data []byte, headers int, to io.Writer) {
	packet := delivery{bytes.Clone(data), to}
	p.with(func(now time.Duration) { p.model.Offer(now, packet, len(data)+headers) })
}

// Counters says what became of the packets sent so far.
func (p *Pipe) Counters() (c Counters) {
	p.with(func(time.Duration) { c = p.model.Counters() })
	return c
}

// with calls use under the lock, and then wakes run if the model has a packet due earlier. The
// clock is read under the lock, so that the model never sees time go back.
func (p *Pipe) with(use func(now time.Duration)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	use(time.Since(p.epoch))
	if next := p.model.Next(); next < p.alarm {
		p.alarm = next
		select {
		case p.wake <- struct{}{}:
		default:
		}
	}
}

// run delivers packets until stop is closed.
func (p *Pipe) run(stop <-chan struct{}) {
	timer := time.NewTimer(Forever)
	defer timer.Stop()
	var due []delivery
	for {
		var alarm time.Duration
		due, alarm = p.takeDue(due[:0])
		for _, d := range due {
			_, _ = d.to.Write(d.data) // a packet that nobody takes is lost, as on any network
		}
		clear(due)
		timer.Reset(alarm - time.Since(p.epoch))
		select {
		case <-stop:
			return
		case <-p.wake:
		case <-timer.C:
		}
	}
}

func (p *Pipe) takeDue(due []delivery) ([]delivery, time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Since(p.epoch)
	for d, ok := p.model.Take(now); ok; d, ok = p.model.Take(now) {
		due = append(due, d)
	}
	p.alarm = p.model.Next()
	return due, p.alarm
}
