package receive

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/answer"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// tellLocked sends a message to the sender, which must have framing.FeatureSync.
func (r *Receiver) tellLocked(m answer.Message) {
	r.answers.Add(m)
	r.tickSoonLocked()
}

func (r *Receiver) tickSoonLocked() {
	if r.anyLane != nil {
		r.anyLane.TickBy(time.Now())
	}
}

// sendAnswersLocked posts the frame that is due. It prefers links that work, and then quick ones.
func (r *Receiver) sendAnswersLocked(now time.Time, links []*session.Link) {
	if r.answers.Unconfirmed() == 0 {
		return
	}
	rank := func(l *session.Link) int {
		return slices.Index([]event.LinkState{event.LinkStandby, event.LinkUp}, l.View().State)
	}
	open := slices.DeleteFunc(slices.Clone(links), func(l *session.Link) bool { return l.Freshest() == nil || l.View().Capped })
	slices.SortStableFunc(open, func(a, b *session.Link) int {
		return cmp.Or(rank(b)-rank(a), cmp.Compare(a.View().RTT, b.View().RTT))
	})
	var lanes []*session.Lane
	for _, l := range open {
		if l.View().State != event.LinkStandby || rank(open[0]) < 1 {
			lanes = append(lanes, l.Freshest())
		}
	}
	f, lane := r.answers.Next(now, lanes, func(l *session.Lane, bytes int64) time.Duration {
		v := links[l.Link()].View()
		return v.RTT + v.TimeFor(bytes)
	})
	if f != nil {
		lane.Post(f)
	}
}

// reportChanges passes on what Commit has done, to whichever end has asked for that.
func (r *Receiver) reportChanges() {
	changes := r.output.Changes()
	r.state.Lock()
	defer r.state.Unlock()
	for _, batch := range changes {
		if r.options.Changes {
			r.state.Tracker.Note(event.Changes(batch))
		}
		if r.terms.Changes {
			r.tellLocked(answer.Changes(batch))
		}
	}
	// The person who wants to know why something stays may well sit at the sender.
	if r.terms.DryRun || r.validator != nil && r.validator.manifest.Header().Deletion != nil {
		for _, warning := range r.output.Warnings() {
			r.state.Tracker.WarnOf(warning)
			r.tellLocked(answer.Warning(warning))
			r.owesAnswers = true
		}
	}
	r.owesAnswers = r.owesAnswers || r.terms.Changes && len(changes) > 0
}

// awaitAnswers waits until the sender has all that reportChanges has told it, because the outcome
// ends the session.
func (r *Receiver) awaitAnswers(ctx context.Context) error {
	const longestWait = 2 * time.Minute
	patience := min(cmp.Or(r.options.Timeout, longestWait), longestWait)
	if r.owesAnswers && !r.awaitZero(ctx, patience, r.answers.Unconfirmed) {
		return cmp.Or(ctx.Err(), fault.Timeout.Errorf("the sender stopped answering before it had the whole list of changes"))
	}
	return nil
}

// awaitZero waits for a count to reach zero, and reports whether it has. It gives up once the count has
// not fallen for as long as patience. It calls count with the lock held.
func (r *Receiver) awaitZero(ctx context.Context, patience time.Duration, count func() int) bool {
	for left := math.MaxInt; left > 0; {
		before := left
		waiting, cancel := context.WithTimeout(ctx, patience)
		err := r.state.Await(waiting, func() bool { left = count(); return left < before })
		if cancel(); err != nil {
			return false
		}
	}
	return true
}
