package demo

import (
	"bytes"
	"cmp"
	"context"
	"time"

	"github.com/udmtransfer/udm/internal/demo/view"
	"github.com/udmtransfer/udm/internal/ui/report"
	"github.com/udmtransfer/udm/transport"
)

const (
	frameInterval = 50 * time.Millisecond
	// pause is how long an interrupted transfer waits before it runs again.
	pause = time.Second
)

// A run is one playing of a scenario. One goroutine owns all of it.
type run struct {
	options
	console   *console
	ends      *ends
	network   *network
	addresses []string // the listeners'
	combined  combinedStatus
	narrator  *narrator
	recorder  *report.Recorder

	frame    bytes.Buffer  // for --picture
	lastLine time.Duration // of progress, in the timeline
	taken    time.Duration
}

// play runs the transfer to its end, through the scenario's interruption if any.
func (r *run) play(ctx context.Context) error {
	interrupted, err := r.attempt(r.scenario.interruptAt)
	if interrupted && ctx.Err() == nil {
		err = r.resume(ctx)
	}
	r.refresh()
	r.takePicture(&r.frame, r.narrator.scene)
	return err
}

// attempt starts the dialler, and follows all ends until they return. If interruptAt is set, it
// stops them at that time. It reports whether that cut the transfer short.
func (r *run) attempt(interruptAt time.Duration) (interrupted bool, err error) {
	defer r.ends.stop()
	r.ends.dial(r.network.links())
	frames := time.NewTicker(frameInterval)
	defer frames.Stop()
	for r.ends.running > 0 {
		select {
		case m := <-r.ends.messages:
			r.observe(m)
			if m.last {
				r.ends.running--
			}
			if m.last && !r.ends.isMirror(m.from) {
				r.taken, _ = r.network.now()
				// Mirrors would wait for ever, as would a receiver that was never reached.
				if err = cmp.Or(err, m.Err); err != nil || r.scenario.mirrors {
					r.ends.stop()
				}
			}
		case key := <-r.console.keys:
			r.press(key)
		case <-frames.C:
			if now := r.refresh(); interruptAt > 0 && now >= interruptAt && r.ends.ctx.Err() == nil {
				r.narrator.announce(now, "interrupted", "both ends stop, and the receiver keeps what it has")
				interrupted = true
				r.ends.stop()
			}
		}
	}
	return interrupted && err != nil, err
}

func (r *run) resume(ctx context.Context) error {
	r.combined.restart()
	for range pause / frameInterval {
		time.Sleep(frameInterval)
		status := r.combined.status(r.refresh())
		r.narrator.sampleRates(status)
		r.recorder.Observe(transport.Event{Kind: transport.EventProgress, Status: status})
	}
	if _, err := r.ends.listen(ctx, r.addresses); err != nil {
		return err
	}
	now, _ := r.network.now()
	r.narrator.restart()
	r.narrator.announce(now, "run again", "only the missing blocks are sent")
	_, err := r.attempt(0)
	return err
}

func (r *run) observe(m message) {
	switch {
	case m.Kind == transport.EventBlock:
		r.narrator.finished(m.Block)
		r.recorder.Observe(m.Event)
		return
	case len(m.Status.Links) == 0:
		return
	}
	now, specs := r.network.now()
	r.narrator.watchLinks(now, specs)
	r.combined.take(m)
	status := r.combined.status(now)
	r.narrator.watchTransfer(status)
	switch {
	case m.from == r.ends.dialler && m.Kind == transport.EventLink:
		r.recorder.Observe(transport.Event{Kind: m.Kind, Status: status, Link: m.Link})
	case m.from == receiver && (m.Kind == transport.EventStart || m.Kind == transport.EventProgress):
		r.recorder.Observe(transport.Event{Kind: m.Kind, Status: status})
		r.narrator.sampleRates(status)
	}
}

// refresh updates the display, and returns the demo's clock.
func (r *run) refresh() time.Duration {
	now, specs := r.network.now()
	r.narrator.watchLinks(now, specs)
	r.narrator.watchTransfer(r.combined.status(now))
	// A line a second at first, and fewer as a long transfer goes on.
	if now-r.lastLine >= max(time.Second, now/20) {
		r.lastLine = now.Truncate(time.Second)
		r.console.tell(now, r.narrator.progress())
	}
	if now >= r.pictureAt {
		r.takePicture(&r.frame, r.narrator.scene)
	}
	r.console.draw(r.narrator.scene)
	return now
}

// takePicture draws a scene into frame, if --picture asks for one and frame is still empty.
func (o options) takePicture(frame *bytes.Buffer, scene view.Scene) {
	if o.picture != "" && frame.Len() == 0 {
		scene.Selected = -1
		_ = view.WriteSVG(frame, scene) // a buffer takes everything
	}
}
