package link

import "time"

// Backup links wait backupGrace for the others to connect, and after that until
// all others have failed for backupDelay.
const (
	backupGrace = time.Second
	backupDelay = 300 * time.Millisecond
)

// A Table is the links of one session, and makes the decisions that concern
// several. It grows as links are added; a link keeps its index.
type Table struct {
	links       []*Link
	sending     bool
	payload     int64
	primaryUpAt time.Time // when a link that is no backup was last up
}

// NewTable returns an empty Table for the end that is sending, or receiving.
// payload is about how many bytes there are to send, or -1.
func NewTable(now time.Time, sending bool, payload int64) *Table {
	return &Table{sending: sending, payload: payload, primaryUpAt: now.Add(backupGrace)}
}

// Add appends a link, which is yet to be described.
func (t *Table) Add() *Link {
	l := &Link{table: t, view: View{Status: Status{Index: len(t.links), State: Connecting}}}
	t.links = append(t.links, l)
	return l
}

// Statuses lists the links that are described.
func (t *Table) Statuses() (statuses []Status) {
	for _, l := range t.links {
		if l.Described() {
			statuses = append(statuses, l.view.Status)
		}
	}
	return statuses
}

// Rejection returns why the links reach the wrong process, if that should end the
// transfer. One link that does must not end a transfer which the others can carry,
// so it counts only once they are all quiet.
func (t *Table) Rejection(greeted, quiet bool) error {
	rejected := 0
	for _, l := range t.links {
		if l.rejection == nil {
			continue
		}
		rejected++
		if rejected == len(t.links) || quiet && (!greeted || l.worked) {
			return l.rejection
		}
	}
	return nil
}

func (t *Table) needsBackup(now time.Time) bool { return now.Sub(t.primaryUpAt) > backupDelay }
