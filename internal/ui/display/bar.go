package display

import (
	"io"
	"slices"
	"strings"

	"github.com/schollz/progressbar/v3"

	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/internal/ui/text"
)

// Columns of the headline. Figures are padded so that the bar keeps its length.
const (
	percentWidth = len(" 100%")
	minNameWidth = 8
	minBarWidth  = 8
	maxBarWidth  = 50
)

// headline is the name, the bar and the figures. As the terminal gets narrower, the
// amount is dropped first, then the bar, then the speed, and last the time left.
func (t *transfer) headline(width int) string {
	if !t.started {
		return text.Truncate("connecting", width)
	}
	name := t.label + text.Escape(t.status.Name)
	if t.status.Total < 0 {
		figures := "  " + t.amount() + "  " + t.speed()
		return text.Truncate(text.Truncate(name, max(minNameWidth, width-len(figures)))+figures, width)
	}
	amount := text.Fit(t.amount(), len("999 kB of ")+1+len(units.Bytes(t.status.Total)))
	figures := []string{amount, text.Fit(t.speed(), len("99.9 MB/s")), text.Fit(t.timeLeft(), len("999h59m left"))}
	room := func() int { return width - percentWidth - len("  "+strings.Join(figures, "  ")) }
	if room() < 2*minNameWidth+minBarWidth {
		figures = slices.Delete(figures, 0, 1)
	}
	for room() < minNameWidth && len(figures) > 0 {
		figures = slices.Delete(figures, 0, 1)
	}
	if room() >= minNameWidth+minBarWidth {
		name = text.Truncate(name, max(room()/2, room()-maxBarWidth))
	} else {
		name = text.Truncate(name, max(room(), minNameWidth))
	}
	line := name + bar(t.percent(), min(room()-text.Width(name), maxBarWidth)) + "  " + strings.Join(figures, "  ")
	return text.Truncate(strings.TrimRight(line, " "), width)
}

// bar draws the percentage and, if there is room, a bar of width columns.
// The library is used only for drawing. If it tracked the progress too, it would count
// resumed bytes as speed, and keep the width that it started with.
func bar(percent, width int) string {
	cells := width - len(" ||")
	theme := progressbar.ThemeDefault
	if width < minBarWidth {
		cells, theme = 0, progressbar.Theme{}
	}
	b := progressbar.NewOptions(100,
		progressbar.OptionSetWriter(io.Discard),
		progressbar.OptionSetWidth(cells),
		progressbar.OptionSetTheme(theme),
		progressbar.OptionSetPredictTime(false),
		progressbar.OptionSetRenderBlankState(true))
	_ = b.Set(percent) // It fails only past the maximum.
	return strings.TrimRight(strings.TrimPrefix(b.String(), "\r"), " ")
}
