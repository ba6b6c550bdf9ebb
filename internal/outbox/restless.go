package outbox

import (
	"fmt"
	"maps"
	"time"

	"github.com/udmtransfer/udm/internal/outbox/backlog"
	"github.com/udmtransfer/udm/transport"
)

const (
	// restlessFactor is for how many times Options.Settle a file may keep changing without a warning.
	restlessFactor = 10
	// noticeDelay is how much later than it happens a change is usually noticed, at most.
	noticeDelay = 250 * time.Millisecond
	maxRestless = 10_000
)

// An unrest is a series of changes to a file that has left it no time to settle.
type unrest struct {
	first, last time.Time
	warned      bool
}

// restlessFiles has the files that have changed while they were waiting to be sent.
type restlessFiles map[backlog.Key]unrest

// changed notes a change, and reports whether it is the one that calls for a warning.
func (r restlessFiles) changed(key backlog.Key, now time.Time, settle time.Duration) (warn bool) {
	u, known := r[key]
	if !known && len(r) == maxRestless {
		return false
	}
	if !known || now.Sub(u.last) > settle+noticeDelay {
		u.first = now
	}
	warn = !u.warned && settle > 0 && now.Sub(u.first)/restlessFactor >= settle
	r[key] = unrest{first: u.first, last: now, warned: u.warned || warn}
	return warn
}

// forgetRested forgets the files that have been at rest for a while.
func (r restlessFiles) forgetRested(now time.Time, settle time.Duration) {
	maps.DeleteFunc(r, func(_ backlog.Key, u unrest) bool { return now.Sub(u.last) > settle+rescanInterval })
}

// warnIfRestless takes a file that the backlog has yet to observe. The warning does not wait for
// the end of a transfer, which may take hours.
func (b *outbox) warnIfRestless(f backlog.File, now time.Time) {
	if !f.Growing && b.backlog.Changed(f) && b.restless.changed(f.Key, now, b.Settle) {
		b.emit(transport.Event{Kind: transport.EventWarning, Err: fmt.Errorf(
			"%q keeps changing, and is sent only once it has rested for %v; if it is a log that only grows, name it with --append", b.local(f.Key), b.Settle)})
	}
}

// warnIfRewritten takes a growing file that was just sent, and whether that was from its start. A
// file that is rewritten in place becomes a new version each time, which soon fills the receiver.
func (b *outbox) warnIfRewritten(key backlog.Key, whole bool) {
	const timesInARow = 5
	if !whole {
		delete(b.rewrites, key)
		return
	}
	if len(b.rewrites) == maxRestless { // Most are files that were sent once, and have gone.
		clear(b.rewrites)
	}
	if b.rewrites[key]++; b.rewrites[key] == timesInARow {
		b.warn(fmt.Errorf("%q has been stored as a new version %d times in a row, because it does not just grow; if it is rewritten in place, leave it out of --append", b.local(key), timesInARow))
	}
}
