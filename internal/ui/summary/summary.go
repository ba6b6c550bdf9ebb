// Package summary says what a transfer has achieved: how much data was new, how much the
// receiver had already, and how much crossed the wire. The terminal and the HTML report
// both take their figures and their words from here, so they agree.
package summary

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/transport"
)

// A Role is the part that one end plays in a transfer.
type Role int

const (
	// Receiver is the end that stores the data.
	Receiver Role = iota
	// Sender is an end that supplies all the data that the receiver lacks.
	Sender
	// PossibleMirror is a sender that listens. Its receiver may be fetching from other
	// mirrors too, and its events do not say whether that is so.
	PossibleMirror
)

func (r Role) verb() string {
	if r == Receiver {
		return "received"
	}
	return "sent"
}

// A Counter follows the statuses of one transfer. The zero value is ready for use.
//
// When the other end restarts, Status.ResumedBytes begins again and then includes what
// this same transfer delivered before the restart. A Counter still counts that data as new.
type Counter struct {
	status    transport.Status // the latest
	restarted bool
	// resumedAtFirst is how much was found at the receiver before the first restart.
	resumedAtFirst int64
	// newEarlier is how much was delivered before the latest restart.
	newEarlier int64
	feed       feedCounter
}

// Observe takes the status of an event that has one.
func (c *Counter) Observe(kind transport.EventKind, status transport.Status) {
	if kind == transport.EventStart {
		if !c.restarted && c.status.Bytes > 0 {
			c.restarted, c.resumedAtFirst = true, c.status.ResumedBytes
		}
		c.newEarlier += c.status.Bytes - c.status.ResumedBytes
	}
	c.feed.observe(kind, status)
	if !c.feed.begun || status.Name != "" {
		c.status = status
	}
	// A feed that waits for its other end keeps its name and figures, but its links may change.
	if len(status.Links) > 0 {
		c.status.Links = slices.Clone(status.Links) // Other observers share the event.
	}
}

// Totals returns the figures so far.
func (c *Counter) Totals() Totals {
	s := c.status
	t := Totals{Subject: Subject(s), Elapsed: s.Elapsed, Links: s.Links, leftOut: s.LeftOut, files: s.Files, dryRun: s.DryRun}
	t.Existing = min(s.ResumedBytes, max(s.ResumedBytes-c.newEarlier, c.resumedAtFirst))
	t.New = s.Bytes - t.Existing
	for _, link := range s.Links {
		t.Wire += link.WireBytes
		t.symbolBytes += link.Bytes
	}
	if c.feed.latest.Latency > 0 {
		c.feed.fill(&t)
	}
	return t
}

// Totals are the figures of one transfer.
type Totals struct {
	Subject string
	// New and Existing add up to the bytes that the receiver has verified. It had the
	// Existing ones before the transfer. Holes and hard links count at their full size.
	New, Existing int64
	// Wire counts the IP packets of this end's links, in both directions.
	Wire    int64
	Elapsed time.Duration
	Links   []transport.LinkStatus
	// Feed is zero unless the transfer is a live feed. Its counts cover all restarts.
	Feed transport.FeedStatus

	symbolBytes    int64
	files, leftOut int
	dryRun         bool
}

// Outcome is one line about a transfer that has ended with EventDone or EventPartial.
func (t Totals) Outcome(role Role) string {
	verb, verdict := role.verb(), "verified"
	if t.leftOut > 0 {
		verdict = fmt.Sprintf("verified, with %d left out", t.leftOut)
	}
	switch {
	case t.dryRun:
		return "compared " + t.Subject + " in a dry run: nothing was stored or deleted"
	case t.NoFiles():
		return fmt.Sprintf("%s: no files %s, and %d left out", t.Subject, verb, t.leftOut)
	case t.mayBeShared(role):
		verb = "served"
	case t.New == 0 && t.Existing > 0:
		verb = "checked"
	}
	return fmt.Sprintf("%s %s: %s, %s", verb, t.Subject, t.Data(role), verdict)
}

// NoFiles reports whether every file was left out.
func (t Totals) NoFiles() bool { return t.leftOut > 0 && t.files == 0 }

// Data divides the verified bytes into new and existing ones, as far as this end can tell.
func (t Totals) Data(role Role) string {
	switch {
	case t.mayBeShared(role):
		return units.Bytes(t.New) + " at the receiver"
	case t.New == 0 && t.Existing == 0:
		return "no data"
	case t.New == 0:
		return "nothing new, " + units.Bytes(t.Existing) + " already there"
	case t.Existing == 0:
		return units.Bytes(t.New) + " new"
	}
	return units.Bytes(t.New) + " new, " + units.Bytes(t.Existing) + " already there"
}

// mayBeShared reports whether part of the data may have come from elsewhere. A mirror is
// told only how much the receiver has verified, and takes all of that for new. So a sender
// that may be a mirror calls the data new only if its own links have carried as much.
func (t Totals) mayBeShared(role Role) bool {
	return role == PossibleMirror && !t.IsFeed() && t.Existing == 0 && t.symbolBytes < t.New
}

// Traffic says what crossed the wire, and in how long. It gives the rate only if new data
// was moved, since the rate of a comparison says nothing about the links.
func (t Totals) Traffic() string {
	line := units.Bytes(t.Wire) + " on the wire in " + units.Duration(t.Elapsed)
	if t.New > 0 && t.Elapsed > 0 && !t.dryRun {
		line += " (" + units.Rate(float64(t.Wire)/t.Elapsed.Seconds()) + ")"
	}
	return line
}

// Subject names what is transferred.
func Subject(s transport.Status) string {
	names := s.Name
	if len(s.Names) > 1 {
		names = listNames(s.Names)
	}
	if s.Files > 1 {
		return fmt.Sprintf("%s (%d files)", names, s.Files)
	}
	return names
}

// listNames puts the names that start with a dot first, and lists up to 1000 of them.
// The user would not notice such files later, and in a home folder one like .ssh could
// give the sender access to the machine.
func listNames(names []string) string {
	const maxHidden, maxOthers = 1000, 20
	isHidden := func(name string) bool { return strings.HasPrefix(name, ".") }
	others := slices.DeleteFunc(slices.Clone(names), isHidden)
	hidden := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !isHidden(name) })
	shown := slices.Concat(hidden[:min(len(hidden), maxHidden)], others[:min(len(others), maxOthers)])
	list := strings.Join(shown, ", ")
	if more := len(names) - len(shown); more > 0 {
		list += fmt.Sprintf(" and %d more", more)
	}
	if more := len(hidden) - maxHidden; more > 0 {
		list += fmt.Sprintf(", %d of them hidden", more)
	}
	return list
}
