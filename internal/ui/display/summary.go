package display

import (
	"fmt"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

func opening(label string, sending bool, s transport.Status) string {
	verb, size := "receiving", "length unknown"
	if sending {
		verb = "sending"
	}
	if s.Total >= 0 {
		size = units.Bytes(s.Total)
	}
	return fmt.Sprintf("%s%s %s: %s", label, verb, subject(s), size)
}

// summary says what arrived, and what each link carried.
func summary(label string, sending bool, s transport.Status) []string {
	verb := "received"
	if sending {
		verb = "sent"
	}
	rate := ""
	if moved(s) > 0 && s.Elapsed > 0 {
		rate = " (" + units.Rate(float64(moved(s))/s.Elapsed.Seconds()) + ")"
	}
	lines := []string{fmt.Sprintf("%s%s %s: %s in %s%s, verified",
		label, verb, subject(s), units.Bytes(s.Bytes), units.Duration(s.Elapsed), rate)}
	if s.ResumedBytes > 0 {
		lines = append(lines, fmt.Sprintf("%sresumed: %s had already arrived", indent, units.Bytes(s.ResumedBytes)))
	}
	if s.LeftOut > 0 {
		lines = append(lines, fmt.Sprintf("%sleft out: %d, listed above", indent, s.LeftOut))
	}
	nameWidth := widestName(s.Links)
	for _, link := range s.Links {
		lines = append(lines, fmt.Sprintf("%s%s %8s %4.0f%%  %s", indent,
			text.Fit(text.Escape(link.Name), nameWidth), units.Bytes(link.Bytes), share(link, s.Links), stateAndReason(link)))
		lines = append(lines, remedy(link)...)
	}
	return lines
}

// Troubles says why links did not work, for a transfer that failed.
func Troubles(links []transport.LinkStatus) (lines []string) {
	for _, link := range links {
		if link.Reason != "" {
			lines = append(lines, linkNews(link))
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

func subject(s transport.Status) string {
	names := s.Name
	if len(s.Names) > 1 {
		names = listNames(s.Names)
	}
	if s.Files > 1 {
		return fmt.Sprintf("%s (%d files in all)", names, s.Files)
	}
	return names
}

// listNames puts the hidden names first, and hardly ever drops one: nobody comes across
// them later, and in a home folder they may give the sender a way in.
func listNames(names []string) string {
	const mostHidden, mostOthers = 1000, 20
	isHidden := func(name string) bool { return strings.HasPrefix(name, ".") }
	others := slices.DeleteFunc(slices.Clone(names), isHidden)
	hidden := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !isHidden(name) })
	shown := slices.Concat(hidden[:min(len(hidden), mostHidden)], others[:min(len(others), mostOthers)])
	list := strings.Join(shown, ", ")
	if more := len(names) - len(shown); more > 0 {
		list += fmt.Sprintf(" and %d more", more)
	}
	if more := len(hidden) - mostHidden; more > 0 {
		list += fmt.Sprintf(", %d of them hidden", more)
	}
	return list
}
