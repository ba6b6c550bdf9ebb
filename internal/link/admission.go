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

const (
	// WaitInterval is the time between two Wait frames on a lane that a full server holds.
	WaitInterval = 5 * time.Second
	// MaxQueuePause is the longest pause between the calls of a dialler whose lanes are not held.
	MaxQueuePause = 4 * time.Second
)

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
	state      admissionState
	rejection  error // why the listener will never take the link
	unanswered error // the likely reason why the last dial that was ended had no answer
	// These are when the listener first and last said that it is busy.
	queuedSince, queuedAt time.Time
	held                  bool // the listener has said that it holds a lane of this generation until it has room
	ahead                 int  // callers in the queue
	turnedAway            bool // the listener was too busy for the link's last lanes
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
	a.ahead, a.turnedAway, a.queuedAt = ahead, true, now
	l.SetReason(fmt.Errorf("the other end is busy; waiting for a turn, with %d ahead", ahead))
}

// Held follows Queued if the listener keeps the lane open. The link is then dialled again as soon
// as that lane is closed, and not before.
func (l *Link) Held() { l.admission.held = true }

// Waits reports whether the listener has lately said that it is busy, which shows that the link works.
func (l *Link) Waits(now time.Time) bool {
	return l.admission.state == queued && now.Sub(l.admission.queuedAt) < WaitInterval+3*time.Second+2*l.silenceLimit()
}

func (l *Link) isHeld(now time.Time) bool {
	return l.admission.held && l.view.Lanes > 0 && l.Waits(now)
}

// queuePause is how long a caller whose lanes are not held leaves between two calls.
func (a *admission) queuePause(now time.Time) time.Duration {
	const shortest, perCaller = 250 * time.Millisecond, 25 * time.Millisecond
	return min(max(shortest, now.Sub(a.queuedSince)/8, time.Duration(a.ahead)*perCaller), MaxQueuePause)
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
