package display

import (
	"fmt"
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
	unusual    bool
	quietUntil time.Duration
}

// news returns the plain lines that are due.
func (t *transfer) news() []string {
	now := t.status.Elapsed
	gap := min(max(now/4, firstLogAfter), maxLogGap)
	var lines []string
	for _, link := range t.status.Links {
		if t.isNews(link, now, gap) {
			lines = append(lines, t.label+linkNews(link))
		}
	}
	if now >= t.nextLog {
		t.nextLog = now + gap
		parts := []string{t.amount(), t.speed(), t.timeLeft()}
		if t.status.Total >= 0 {
			parts[0] += fmt.Sprintf(" (%d%%)", t.percent())
		}
		lines = append(lines, t.label+t.status.Name+": "+strings.TrimSuffix(strings.Join(parts, ", "), ", "))
	}
	return lines
}

// isNews reports whether the link's state is worth a line, and notes it if so.
// That a link connects and comes up is only what was expected, as is that ssh then stands by.
// A warning tells of one that is dropped.
func (t *transfer) isNews(link transport.LinkStatus, now, gap time.Duration) bool {
	last, known := t.logged[link.Index]
	expected := link.State == transport.LinkConnecting || link.State == transport.LinkDropped ||
		!known && link.State == transport.LinkUp && !isUnusual(link) ||
		link.State == transport.LinkStandby && link.Protocol == transport.ProtocolSSH && (!known || now < firstLogAfter)
	if expected || link.State == last.state && isUnusual(link) == last.unusual || now < last.quietUntil {
		return false
	}
	if t.logged == nil {
		t.logged = make(map[int]loggedState)
	}
	t.logged[link.Index] = loggedState{link.State, isUnusual(link), now + gap}
	return true
}

func linkNews(link transport.LinkStatus) string {
	return fmt.Sprintf("link %s is %s", link.Name, stateAndReason(link))
}

func stateAndReason(link transport.LinkStatus) string {
	state := string(link.State)
	if isUnusual(link) {
		state += " over " + string(link.Protocol)
	}
	if link.Reason == "" || link.State == transport.LinkUp {
		return state
	}
	return state + ": " + link.Reason
}

// isUnusual reports a link whose protocol is not QUIC, and not in its name either.
func isUnusual(link transport.LinkStatus) bool {
	return link.Protocol != "" && link.Protocol != transport.ProtocolQUIC && string(link.Protocol) != link.Name
}
