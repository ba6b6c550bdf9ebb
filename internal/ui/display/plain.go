package display

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/transport"
)

// Progress lines thin out as a transfer gets older, and a flapping link is
// reported at intervals, so that a night's log stays short.
const (
	firstLogAfter = 5 * time.Second
	maxLogGap     = time.Minute
)

type loggedState struct {
	state      transport.LinkState
	fallback   bool
	quietUntil time.Duration
}

// dueLines returns the plain lines that are due.
func (t *transfer) dueLines() []string {
	now := t.status.Elapsed
	gap := min(max(now/4, firstLogAfter), maxLogGap)
	var lines []string
	for _, link := range t.status.Links {
		if t.shouldLog(link, now, gap) {
			lines = append(lines, t.label+linkLine(link))
		}
	}
	if t.started && now >= t.nextLog {
		t.nextLog = now + gap
		parts := []string{t.amount(), t.speed(), t.timeLeft()}
		if t.status.Total >= 0 {
			parts[0] += fmt.Sprintf(" (%d%%)", t.percent())
		}
		if totals := t.counter.Totals(); totals.IsFeed() {
			parts = append(parts, totals.Timeliness(), totals.Margins())
		}
		parts = slices.DeleteFunc(parts, func(part string) bool { return part == "" })
		lines = append(lines, t.label+t.status.Name+": "+strings.Join(parts, ", "))
	}
	return lines
}

// shouldLog reports whether the link's state is worth a line, and notes it if so.
// The normal start is not logged: a link connects and comes up, and ssh then stands by.
// Nor is a dropped link, because a warning reports that.
func (t *transfer) shouldLog(link transport.LinkStatus, now, gap time.Duration) bool {
	last, known := t.logged[link.Index]
	expected := link.State == transport.LinkConnecting || link.State == transport.LinkDropped ||
		!known && link.State == transport.LinkUp && !usesFallback(link) ||
		link.State == transport.LinkStandby && link.Protocol == transport.ProtocolSSH && (!known || now < firstLogAfter)
	if expected || link.State == last.state && usesFallback(link) == last.fallback || now < last.quietUntil {
		return false
	}
	if t.logged == nil {
		t.logged = make(map[int]loggedState)
	}
	// A backup link may cost money, so its first use is logged without delay.
	if link.State == transport.LinkStandby && !known {
		gap = 0
	}
	t.logged[link.Index] = loggedState{link.State, usesFallback(link), now + gap}
	return true
}

func linkLine(link transport.LinkStatus) string {
	return fmt.Sprintf("link %s is %s", link.Name, stateAndReason(link))
}

var routeWords = map[transport.Route]string{transport.RouteRelay: "through the relay", transport.RouteDirect: "direct"}

func stateAndReason(link transport.LinkStatus) string {
	state := string(link.State)
	if usesFallback(link) {
		state += " over " + string(link.Protocol)
	}
	if link.Route != "" && link.Reason == "" {
		state += ", " + routeWords[link.Route]
	}
	if link.Reason == "" || link.State == transport.LinkUp {
		return state
	}
	return state + ": " + link.Reason
}

// usesFallback reports whether a link runs on TCP or ssh, unless its name says so already.
func usesFallback(link transport.LinkStatus) bool {
	return link.Protocol != "" && link.Protocol != transport.ProtocolQUIC && string(link.Protocol) != link.Name
}
