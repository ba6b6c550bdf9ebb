package display

import (
	"fmt"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

const (
	indent       = "  "
	stateWidth   = len(transport.LinkConnecting)
	maxNameWidth = 32
)

var stateColors = map[transport.LinkState]string{
	transport.LinkUp:      "\x1b[32m",
	transport.LinkStalled: "\x1b[33m",
	transport.LinkDown:    "\x1b[31m",
	transport.LinkDropped: "\x1b[31m",
	transport.LinkCapped:  "\x1b[36m",
}

// frame lays out the live view. Transfers share the rows equally. When rows are
// short, links are dropped, so that every transfer keeps its headline.
func frame(transfers []*transfer, width, height int, color bool) []string {
	var lines []string
	for _, t := range transfers {
		lines = append(lines, t.headline(width))
		room := max(0, height/len(transfers)-1)
		figures := feedRows(t.counter.Totals())
		for _, row := range figures[:min(len(figures), room)] {
			lines, room = append(lines, text.Truncate(row, width)), room-1
		}
		rows := linkRows(t.status.Links, width, color)
		if len(rows) > room {
			rows = rows[:room]
			if room > 0 {
				more := fmt.Sprintf("%sand %d more links", indent, len(t.status.Links)-room+1)
				rows[room-1] = text.Truncate(more, width)
			}
		}
		lines = append(lines, rows...)
	}
	return lines
}

// linkRows gives each link's name, state, rate, protocol, round trip, loss and share.
func linkRows(links []transport.LinkStatus, width int, color bool) []string {
	const figuresWidth = 11 // for the rate, which is the last figure to be dropped
	nameWidth := min(widestName(links), max(minNameWidth, width-len(indent)-1-stateWidth-figuresWidth))
	var lines []string
	for _, link := range links {
		name := indent + text.Fit(text.Escape(link.Name), nameWidth) + " "
		room := width - text.Width(name)
		if room < len(transport.LinkStalled) {
			lines = append(lines, text.Truncate(name+string(link.State), width))
			continue
		}
		state := text.Fit(string(link.State), min(stateWidth, room))
		rest := linkFigures(link, links, room-text.Width(state))
		if code, ok := stateColors[link.State]; ok && color {
			state = code + state + "\x1b[0m"
		}
		lines = append(lines, strings.TrimRight(name+state+rest, " "))
	}
	return lines
}

// linkFigures fits as many whole figures as there is room for. A link that is
// down has no current figures, so the reason takes their place.
func linkFigures(link transport.LinkStatus, all []transport.LinkStatus, room int) string {
	if link.State == transport.LinkDown || link.State == transport.LinkConnecting || link.State == transport.LinkDropped {
		return text.Truncate(" "+text.Escape(link.Reason), room)
	}
	figures := ""
	for _, figure := range []string{
		fmt.Sprintf(" %10s", units.Rate(link.Rate)),
		fmt.Sprintf("  %-4s", link.Protocol) + route(link, all),
		fmt.Sprintf("  rtt %6s", units.Duration(link.RTT)),
		fmt.Sprintf("  loss %4.1f%%", min(100*link.Loss, 99.9)),
		fmt.Sprintf("  share %3.0f%%", share(link, all)),
	} {
		if len(figures)+len(figure) > room {
			break
		}
		figures += figure
	}
	return figures
}

// route is a column only if some link leads to a relay.
func route(link transport.LinkStatus, all []transport.LinkStatus) string {
	if !slices.ContainsFunc(all, func(l transport.LinkStatus) bool { return l.Route != "" }) {
		return ""
	}
	return fmt.Sprintf(" %-6s", link.Route)
}

func widestName(links []transport.LinkStatus) int {
	widest := 0
	for _, link := range links {
		widest = max(widest, text.Width(text.Escape(link.Name)))
	}
	return min(widest, maxNameWidth)
}

// share is the percentage of all symbol bytes that one link carried.
func share(link transport.LinkStatus, all []transport.LinkStatus) float64 {
	var total int64
	for _, l := range all {
		total += l.Bytes
	}
	return 100 * float64(link.Bytes) / float64(max(1, total))
}
