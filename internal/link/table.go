package link

import (
	"cmp"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/event"
)

// A Table is the links of one session, and makes the decisions that concern
// several. It grows as links are added; a link keeps its index.
type Table struct {
	links                  []*Link
	sending, idle, frugal  bool // see idle.go for the last two
	payload                int64
	backups                Backups
	directUpAt, backupUpAt time.Time // when a primary link and a backup link were last up, tunnels aside
	fixed                  int       // the number of links, if the listener takes no more
}

// NewTable returns an empty Table for the end that is sending, or receiving.
// payload is about how many bytes there are to send, or -1.
func NewTable(now time.Time, sending bool, payload int64) *Table {
	return &Table{sending: sending, payload: payload, backups: NewBackups(now)}
}

// Add appends a link, which is yet to be described.
func (t *Table) Add() *Link {
	l := &Link{table: t, view: View{LinkStatus: event.LinkStatus{Index: len(t.links), State: event.LinkConnecting}}}
	t.links = append(t.links, l)
	return l
}

// LimitLinks is for a listener that takes no more links than it was first told of. Further links
// stay in the table, but are not dialled. Only the first call counts.
func (t *Table) LimitLinks(links int) { t.fixed = cmp.Or(t.fixed, links) }

func (t *Table) announced() int { return cmp.Or(t.fixed, len(t.links)) }

// TooLate reports a link beyond those that the listener takes.
func (l *Link) TooLate() bool { return l.view.Index >= l.table.announced() }

// Queued reports whether the transfer is waiting for its turn.
func (t *Table) Queued() bool {
	return slices.ContainsFunc(t.links, func(l *Link) bool { return l.admission.state == queued })
}

// TurnedAway reports whether a listener was busy when a link last reached it. It may have gone since.
func (t *Table) TurnedAway() bool {
	return slices.ContainsFunc(t.links, func(l *Link) bool { return l.admission.turnedAway })
}

// AllCapped reports whether the caps leave this end no link to use. A receiver does not
// count a capped link that still has a lane, because the sender gives the outcome on it.
func (t *Table) AllCapped() bool {
	usable := func(l *Link) bool { return !l.view.Capped || !t.sending && l.view.Lanes > 0 }
	return len(t.links) > 0 && !slices.ContainsFunc(t.links, usable)
}

// Statuses lists the links that are described.
func (t *Table) Statuses() (statuses []event.LinkStatus) {
	for _, l := range t.links {
		if l.Described() {
			statuses = append(statuses, l.view.LinkStatus)
		}
	}
	return statuses
}

// Rejection returns the error that should end the transfer because its links reach the wrong
// process, or nil. One such link must not end a transfer that the others can carry. So a rejection
// counts if every link has one, or else once the session is quiet; and if the listener has greeted,
// only on a link that it had admitted.
func (t *Table) Rejection(greeted, quiet bool) error {
	rejected := 0
	for _, l := range t.links {
		if l.admission.rejection == nil {
			continue
		}
		rejected++
		if rejected == len(t.links) || quiet && (!greeted || l.Admitted()) {
			return l.admission.rejection
		}
	}
	return nil
}
