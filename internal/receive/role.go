package receive

import (
	"cmp"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Greet implements session.Role, as do the other exported methods in this file.
func (r *Receiver) Greet(h *framing.Hello) {
	h.Features |= framing.FeatureFeed | framing.FeatureInline | framing.FeatureAppend | framing.FeatureSync
	h.DryRun, h.Again = r.options.DryRun, r.options.Again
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
		if err := r.takeSyncTermsLocked(h); err != nil {
			return err
		}
		if h.Features&framing.FeatureFeed != 0 {
			r.terms.Feed, r.terms.Datagrams = true, h.Datagrams
			r.feed = newLiveFeed(h)
			r.state.Tracker.Feed, _ = r.feed.playout.Status()
			r.peer.reporter.sparse = true
		}
	}
	return r.peer.GreetedLocked(h)
}

// takeSyncTermsLocked refuses a sender that would mistake a dry run for a delivery.
func (r *Receiver) takeSyncTermsLocked(h *framing.Hello) error {
	t := &r.terms
	if t.Sync = h.Features&framing.FeatureSync != 0; t.Sync {
		t.DryRun, t.Changes, t.Checksum = h.DryRun || r.options.DryRun, h.Changes, h.Checksum
	}
	switch r.state.Tracker.DryRun = t.DryRun; {
	case r.options.DryRun && !t.Sync:
		return fault.Refused.Errorf("the sender's udm is too old for --dry-run; upgrade it")
	case r.options.MustDelete && !t.Sync:
		return fault.Refused.Errorf("the sender's udm is too old for --delete; upgrade it, or give the receiver --overwrite instead")
	case t.DryRun && (t.Custody || t.Outbox):
		return fault.Refused.Errorf("the receiver has --dry-run, which does not go with a sender's --watch or --remove-sent; give --dry-run to udmsend instead")
	}
	return nil
}

// Attached sends the plan on every new lane, until a block of data shows that the sender has it.
func (r *Receiver) Attached(now time.Time, l *session.Lane, _ link.View) {
	r.state.Lock()
	defer r.state.Unlock()
	if r.anyLane = l; r.plan == nil {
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
	switch f := frame.(type) {
	case *framing.Omissions:
		if r.terms.KeepGoing {
			return r.takeOmissionsLocked(f)
		}
	case *framing.Query:
		if r.terms.Sync {
			r.query = cmp.Or(r.query, f) // It comes on every lane.
			r.state.Changed()
			return nil
		}
	case *framing.Answers:
		r.state.Changed()
		r.tickSoonLocked()
		return r.answers.Confirm(f)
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
		r.sendAnswersLocked(now, links)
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
