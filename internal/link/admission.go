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

// A standing is what the listener made of the link's last greeting.
type standing uint8

const (
	unasked  standing = iota
	admitted          // it has greeted back, in any generation
	queued            // it has no room yet
	astray            // it is not the transfer's listener, or will not have it
)

// admission is what is known of the process that a link reaches.
type admission struct {
	standing    standing
	rejection   error // why it will never do
	unanswered  error // the likely reason why the last dial that was ended had no answer
	queuedSince time.Time
	ahead       int // callers in the queue
}

// turnedAway links stay out of use, whatever lanes they have, until they are greeted.
func (a *admission) turnedAway() bool { return a.standing == queued || a.standing == astray }

// Greeted notes the other end's greeting on one of the link's lanes.
func (l *Link) Greeted() {
	l.admission, l.view.generation.greeted = admission{standing: admitted}, true
}

// Admitted reports whether the other end has ever greeted on the link.
func (l *Link) Admitted() bool { return l.admission.standing == admitted }

// Queued takes a listener's word that so many callers come before this one.
func (l *Link) Queued(now time.Time, ahead int) {
	a := &l.admission
	if a.standing != queued {
		a.standing, a.queuedSince = queued, now
	}
	a.ahead = ahead
	l.Explain(fmt.Errorf("the other end is busy; waiting for a turn, with %d ahead", ahead))
}

// QueuePause is how long a caller that waits its turn leaves between two calls.
func QueuePause(waited time.Duration, ahead int) time.Duration {
	const shortest, perCaller, longest = 250 * time.Millisecond, 25 * time.Millisecond, 4 * time.Second
	return min(max(shortest, waited/8, time.Duration(ahead)*perCaller), longest)
}

// Astray notes that the link leads to another listener than the transfer's.
func (l *Link) Astray(why error) {
	if !l.Admitted() {
		l.admission.standing = astray
	}
	l.Explain(why)
}

// Rejected notes that the listener has refused the link's greeting.
func (l *Link) Rejected(why error) {
	l.Astray(why)
	l.admission.rejection = why
}

// Unanswered takes the wire bytes of a dial that gave no lane, and its error.
func (l *Link) Unanswered(bytes int64, why error) {
	l.view.failedDials += bytes
	l.view.WireBytes += bytes
	l.admission.unanswered = why
}

// Conclude gives a reason to a link that was still connecting when its session ended.
func (l *Link) Conclude() {
	if why := l.admission.unanswered; why != nil && l.view.State == event.LinkConnecting && l.view.Reason == "" {
		l.Explain(why)
	}
}
