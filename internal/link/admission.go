package link

import (
	"errors"
	"fmt"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// ErrTooLate is why a link that appeared during a transfer is not dialled.
var ErrTooLate = fault.WithRemedy(errors.New("the other end is too old to take a link that appears during a transfer"),
	"update it, or run the transfer again")

// An admissionState is how the listener answered the link's last greeting.
type admissionState uint8

const (
	notGreeted    admissionState = iota
	admitted                     // the listener has greeted back, in any generation
	queued                       // the listener has no room yet
	wrongListener                // the link reaches another listener, or one that rejects it
)

// admission is what is known of the process that a link reaches.
type admission struct {
	state       admissionState
	rejection   error // why the listener will never take the link
	unanswered  error // the likely reason why the last dial that was ended had no answer
	queuedSince time.Time
	ahead       int  // callers in the queue
	turnedAway  bool // the listener was too busy for the link's last lanes
}

// refused reports that the listener has not taken the link. Such a link stays out of use, whatever
// lanes it has, until the listener greets on it.
func (a *admission) refused() bool { return a.state == queued || a.state == wrongListener }

// Greeted notes the other end's greeting on one of the link's lanes.
func (l *Link) Greeted() {
	l.admission, l.view.generation.greeted = admission{state: admitted}, true
}

// Greeted reports whether the other end has greeted on the link's current generation.
func (v *View) Greeted() bool { return v.generation.greeted }

// Admitted reports whether the other end has ever greeted on the link.
func (l *Link) Admitted() bool { return l.admission.state == admitted }

// Queued records that the listener is busy, and how many callers are ahead of this one.
func (l *Link) Queued(now time.Time, ahead int) {
	a := &l.admission
	if a.state != queued {
		a.state, a.queuedSince = queued, now
	}
	a.ahead, a.turnedAway = ahead, true
	l.SetReason(fmt.Errorf("the other end is busy; waiting for a turn, with %d ahead", ahead))
}

// QueuePause is how long a caller that waits its turn leaves between two calls.
func QueuePause(waited time.Duration, ahead int) time.Duration {
	const shortest, perCaller, longest = 250 * time.Millisecond, 25 * time.Millisecond, 4 * time.Second
	return min(max(shortest, waited/8, time.Duration(ahead)*perCaller), longest)
}

// ReachedOtherListener notes that the link leads to another listener than the transfer's.
func (l *Link) ReachedOtherListener(why error) {
	if !l.Admitted() {
		l.admission.state = wrongListener
	}
	l.SetReason(why)
}

// Rejected notes that the listener has refused the link's greeting.
func (l *Link) Rejected(why error) {
	l.ReachedOtherListener(why)
	l.admission.rejection = why
}

// Unanswered records a dial that gave no lane: its estimated wire bytes, and its error.
func (l *Link) Unanswered(bytes int64, why error) {
	l.view.failedDials += bytes
	l.view.WireBytes += bytes
	l.admission.unanswered = why
}

// ExplainUnanswered is called when the session ends. If the link is still connecting and shows no
// reason, it gets the error of its last unanswered dial.
func (l *Link) ExplainUnanswered() {
	if why := l.admission.unanswered; why != nil && l.view.State == event.LinkConnecting && l.view.Reason == "" {
		l.SetReason(why)
	}
}
