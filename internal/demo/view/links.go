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

func (c Canvas) links(s Scene) (lines []Line) {
	nameWidth, top := 0, 1.0
	for _, l := range s.Links {
		nameWidth = min(max(nameWidth, text.Width(text.Escape(l.Name))), c.Width/6)
		for _, sample := range l.History {
			top = max(top, sample.Rate)
		}
	}
	for i, l := range s.Links {
		pointer := " "
		if i == s.Selected {
			pointer = ">"
		}
		state := l.state()
		line := Line{
			{strong, pointer}, {style(i), fmt.Sprintf("%d %s ", i+1, text.Fit(text.Escape(l.Name), nameWidth))},
			state, {plain, fmt.Sprintf("%*s %11s ", stateWidth-len(state.text), "", units.BitRate(l.Rate))},
		}
		lines = append(lines, append(line, sparkline(l.History, style(i), top, min(c.Width, 100)-line.width())...))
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
	for _, sample := range history[max(0, len(history)-max(0, width)):] {
		if sample.Out {
			line = append(line, span{faint, outageMark})
		} else {
			line = append(line, span{color, string(levels[int(math.Ceil(sample.Rate/top*float64(len(levels)-1)))])})
		}
	}
	return line
}
