package display

import (
	"fmt"

	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

// opening is the plain line for the start of a transfer.
func (t *transfer) opening(role summary.Role) string {
	verb, size := "sending", "length unknown"
	if t.status.DryRun {
		verb = "comparing"
	} else if role == summary.Receiver {
		verb = "receiving"
	}
	if t.status.Total >= 0 {
		size = units.Bytes(t.status.Total)
	}
	if summary.IsFeed(t.status) {
		size = "live, with a latency of " + units.Duration(t.status.Feed.Latency)
	}
	return fmt.Sprintf("%s%s %s: %s", t.label, verb, summary.Subject(t.status), size)
}

// closing says what a finished transfer has achieved, and what each link carried.
func (t *transfer) closing(role summary.Role) []string {
	totals := t.counter.Totals()
	return append([]string{t.label + totals.Outcome(role)}, details(totals)...)
}

// Stopped is the summary of a live feed that a signal or an error has ended.
func Stopped(totals summary.Totals, role summary.Role) []string {
	return append([]string{totals.Stopped(role)}, details(totals)...)
}

// details are the lines of a summary below the first.
func details(totals summary.Totals) []string {
	lines := append(feedRows(totals), indent+totals.Traffic())
	nameWidth := widestName(totals.Links)
	for _, link := range totals.Links {
		lines = append(lines, fmt.Sprintf("%s%s %8s %4.0f%%  %s", indent, text.Fit(text.Escape(link.Name), nameWidth),
			units.Bytes(link.WireBytes), 100*float64(link.WireBytes)/float64(max(1, totals.Wire)), stateAndReason(link)))
		lines = append(lines, remedy(link)...)
	}
	return lines
}

// feedRows gives the figures of a live feed, and nothing for another transfer.
func feedRows(totals summary.Totals) []string {
	if !totals.IsFeed() {
		return nil
	}
	return []string{indent + totals.Timeliness(), indent + totals.Margins()}
}

// LinkProblems says why links did not work, for a transfer that failed.
func LinkProblems(links []transport.LinkStatus) (lines []string) {
	for _, link := range links {
		if link.Reason != "" || link.State == transport.LinkCapped {
			lines = append(lines, linkLine(link))
			lines = append(lines, remedy(link)...)
		}
	}
	return lines
}

func remedy(link transport.LinkStatus) []string {
	if link.Remedy == "" || link.State == transport.LinkUp {
		return nil
	}
	return []string{indent + indent + link.Remedy}
}
