package view

import (
	"fmt"
	"math"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

var levels = []rune(" ▁▂▃▄▅▆▇")

const (
	outageMark = "×"
	stateWidth = len("connecting")
)

func (c Canvas) links(s Scene) []Line {
	top := 1.0
	for _, l := range s.Links {
		for _, sample := range l.History {
			top = max(top, sample.Rate)
		}
	}
	lines := c.linkLabels(s)
	for i, label := range lines {
		lines[i] = append(label, sparkline(s.Links[i].History, style(i), top, min(c.Width, 100)-label.width())...)
	}
	return lines
}

// linkLabels returns what stands before each link's chart. All have the same width.
func (c Canvas) linkLabels(s Scene) (lines []Line) {
	nameWidth := 0
	for _, l := range s.Links {
		nameWidth = min(max(nameWidth, text.Width(text.Escape(l.Name))), c.Width/6)
	}
	for i, l := range s.Links {
		pointer := " "
		if i == s.Selected {
			pointer = ">"
		}
		state := l.state()
		lines = append(lines, Line{
			{strong, pointer}, {style(i), fmt.Sprintf("%d %s ", i+1, text.Fit(text.Escape(l.Name), nameWidth))},
			state, {plain, fmt.Sprintf("%*s %11s ", stateWidth-len(state.text), "", units.BitRate(l.Rate))},
		})
	}
	return lines
}

func (l Link) state() span {
	switch {
	case l.State == emulator.Stalled:
		return span{alert, " STALLED "}
	case l.State == emulator.Down:
		return span{alert, " DEAD "}
	case l.Seen != transport.LinkUp:
		return span{faint, "connecting"}
	case l.Loss > 0:
		return span{plain, fmt.Sprintf("%.3g%% loss", math.Ceil(1000*l.Loss-1e-6)/10)}
	default:
		return span{plain, "up"}
	}
}

// sparkline draws the latest samples that fit, on a scale from zero to top.
func sparkline(history []RateSample, color style, top float64, width int) (line Line) {
	for _, sample := range latest(history, width) {
		if sample.Out {
			line = append(line, span{faint, outageMark})
		} else {
			line = append(line, span{color, column(sample.Rate, top)})
		}
	}
	return line
}

// latest returns the end of a history that fits a width.
func latest[E RateSample | int64](history []E, width int) []E {
	return history[max(0, len(history)-max(0, width)):]
}

// column draws a value from zero to top. Only zero is blank.
func column(value, top float64) string {
	return string(levels[int(math.Ceil(value/top*float64(len(levels)-1)))])
}
