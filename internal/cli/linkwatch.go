package cli

import (
	"context"
	"sync"
	"time"

	"github.com/udmtransfer/udm/transport"
)

// tunnelGrace is how long the direct links are given to take over from a tunnel that has ended.
const tunnelGrace = 2 * time.Second

// A linkWatch follows the events of one transfer through ssh, to learn when none of its links works.
// Goroutines may share it.
type linkWatch struct {
	tunnelEnded <-chan struct{}
	changed     chan struct{}

	mu    sync.Mutex
	links map[int]transport.LinkStatus
	state linkState
}

// A linkState is what a linkWatch knows.
type linkState struct {
	directWorks, tunnelWorks bool
	directHasWorked          bool
	tunnelCapped             bool
	tunnelEnded              bool
	started, stream          bool
	delivered                bool
}

// hopeless reports that the tunnel has ended, and was the only link that ever worked.
func (s linkState) hopeless() bool { return s.tunnelEnded && !s.directHasWorked }

func (s linkState) works() bool {
	return s.directWorks || s.tunnelWorks && !s.tunnelEnded || s.delivered
}

func newLinkWatch(tunnelEnded <-chan struct{}) *linkWatch {
	// Until the transfer dials, it may be scanning files, and nothing speaks against the tunnel.
	return &linkWatch{tunnelEnded: tunnelEnded, changed: make(chan struct{}, 1), links: make(map[int]transport.LinkStatus), state: linkState{tunnelWorks: true}}
}

func (w *linkWatch) observe(e transport.Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch s := &w.state; e.Kind {
	case transport.EventStart:
		s.started, s.stream = true, e.Status.Total < 0
	case transport.EventDone, transport.EventPartial:
		s.delivered = true
	case transport.EventLink:
		w.links[e.Link.Index], s.directWorks = e.Link, false
		for _, l := range w.links {
			works := l.Lanes > 0 && (l.State == transport.LinkUp || l.State == transport.LinkStandby)
			if l.Protocol == transport.ProtocolSSH || l.Protocol == "" && l.Name == string(transport.ProtocolSSH) {
				s.tunnelWorks, s.tunnelCapped = works, l.State == transport.LinkCapped
			} else if works {
				s.directWorks, s.directHasWorked = true, true
			}
		}
	default:
		return
	}
	select {
	case w.changed <- struct{}{}:
	default:
	}
}

func (w *linkWatch) current() linkState {
	w.mu.Lock()
	defer w.mu.Unlock()
	select {
	case <-w.tunnelEnded:
		w.state.tunnelEnded = true
	default:
	}
	return w.state
}

// await returns true once a condition has held for as long as it says, or false if ctx ends first.
// One goroutine at a time may call it.
func (w *linkWatch) await(ctx context.Context, condition func(linkState) (holds bool, lasting time.Duration)) bool {
	var since time.Time
	for {
		state, tunnelEnded := w.current(), w.tunnelEnded
		if state.tunnelEnded {
			tunnelEnded = nil
		}
		var due <-chan time.Time
		if holds, lasting := condition(state); !holds {
			since = time.Time{}
		} else {
			if since.IsZero() {
				since = time.Now()
			}
			due = time.After(lasting - time.Since(since))
		}
		select {
		case <-ctx.Done():
			return false
		case <-due:
			return true
		case <-tunnelEnded:
		case <-w.changed:
		}
	}
}

// awaitHopeless returns true once the transfer has no way left to go on.
func (w *linkWatch) awaitHopeless(ctx context.Context) bool {
	return w.await(ctx, func(s linkState) (bool, time.Duration) { return s.hopeless() && !s.delivered, tunnelGrace })
}
