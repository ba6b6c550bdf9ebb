package receive

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Greet implements session.Role, as do the other methods in this file.
func (r *Receiver) Greet(h *framing.Hello) {
	h.Features |= framing.FeatureFeed | framing.FeatureInline | framing.FeatureAppend
	if r.options.Durable {
		h.Features |= framing.FeatureCustody | framing.FeatureMoving
	}
}

func (r *Receiver) Greeted(h *framing.Hello) error {
	r.state.Lock()
	defer r.state.Unlock()
	if !r.peer.StartedLocked() {
		r.terms = Terms{Savings: h.Features&framing.FeatureSavings != 0, Custody: h.Features&framing.FeatureCustody != 0, More: h.More, Outbox: h.Outbox}
		r.terms.KeepGoing = h.KeepGoing && r.terms.Savings && h.Features&framing.FeatureOmissions != 0
		r.state.Tracker.Partial = r.terms.KeepGoing
		if h.Features&framing.FeatureFeed != 0 {
			r.terms.Feed, r.terms.Datagrams = true, h.Datagrams
			r.feed = newLiveFeed(h)
			r.state.Tracker.Feed, _ = r.feed.playout.Status()
			r.peer.reporter.sparse = true
		}
	}
	return r.peer.GreetedLocked(h)
}

// Attached sends the plan on every new lane, until a block of data shows that the sender has it.
func (r *Receiver) Attached(now time.Time, l *session.Lane, _ link.View) {
	r.state.Lock()
	defer r.state.Unlock()
	if r.plan == nil {
		r.awaitingPlan = append(r.awaitingPlan, l)
		r.peer.adviseEarlyLocked(now, l)
	} else if r.peer.newest <= r.peer.parts.lastBlock {
		r.postPlanLocked(l)
	}
}

func (r *Receiver) Detached(l *session.Lane, _ bool) {
	r.state.Do(func() {
		r.awaitingPlan = slices.DeleteFunc(r.awaitingPlan, func(other *session.Lane) bool { return other == l })
	})
}

func (r *Receiver) Handle(frame framing.Frame) error {
	r.state.Lock()
	defer r.state.Unlock()
	if omissions, ok := frame.(*framing.Omissions); ok && r.terms.KeepGoing {
		return r.takeOmissionsLocked(omissions)
	}
	return fault.Protocol.Errorf("a sender sent a frame out of turn")
}

func (r *Receiver) Symbols(l *session.Lane, run *framing.Symbols, read func([]byte) error) error {
	return r.peer.Read(l.Link(), run, read)
}

func (r *Receiver) Tick(now time.Time, links []*session.Link) error {
	r.state.Lock()
	defer r.state.Unlock()
	tracker := &r.state.Tracker
	if r.peer.StartedLocked() {
		r.peer.SendReportsLocked(now, links, false)
		tracker.TellOmissions(now, links)
	}
	if r.feed != nil {
		r.feed.tickLocked(now, links, tracker)
	}
	if r.output != nil && r.output.Wanted() && tracker.Stage != session.Committing && session.Abandoned(now, links) {
		return fault.Other.Errorf("the sender stopped answering, and another transfer has taken over the same files or their room")
	}
	tracker.Draining = r.peer.busy > 0
	return nil
}

func (r *Receiver) Progress() (session.Progress, []event.Event) {
	r.state.Lock()
	defer r.state.Unlock()
	progress, events := r.state.Tracker.Take()
	progress.Open = r.peer.OpenBlocksLocked()
	return progress, events
}
