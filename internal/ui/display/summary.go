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
	if role == summary.Receiver {
		verb = "receiving"
	}
	if t.status.Total >= 0 {
		size = units.Bytes(t.status.Total)
	}
	return fmt.Sprintf("%s%s %s: %s", t.label, verb, summary.Subject(t.status), size)
}

// closing says what a finished transfer has achieved, and what each link carried.
func (t *transfer) closing(role summary.Role) []string {
	totals := t.counter.Totals()
	lines := []string{t.label + totals.Outcome(role), indent + totals.Traffic()}
	nameWidth := widestName(t.status.Links)
	for _, link := range t.status.Links {
		lines = append(lines, fmt.Sprintf("%s%s %8s %4.0f%%  %s", indent, text.Fit(text.Escape(link.Name), nameWidth),
			units.Bytes(link.WireBytes), 100*float64(link.WireBytes)/float64(max(1, totals.Wire)), stateAndReason(link)))
		lines = append(lines, remedy(link)...)
	}
	return lines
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
