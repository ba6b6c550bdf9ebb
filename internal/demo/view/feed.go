package view

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/demo/live"
	"github.com/udmtransfer/udm/internal/support/units"
)

// feedFrame lays out a live feed. A frame that is too tall loses its blank lines, and then its
// introduction.
func (c Canvas) feedFrame(s Scene, height int) []Line {
	head := []Line{c.feedTitle(s)}
	var intro []Line
	for _, sentence := range s.Feed.Introduction() {
		intro = append(intro, wrap(plain, sentence, c.Width)...)
	}
	for _, way := range s.Feed.Ways {
		intro = append(intro, Line{way.label(), {plain, way.About + "."}})
	}
	links := append([]Line{nil}, c.links(s)...)
	body := slices.Concat(links, c.misses(s), []Line{nil}, c.Table(s.Feed), c.foot(s))
	if len(head)+len(intro)+len(body) > height {
		body = slices.DeleteFunc(body, func(l Line) bool { return l == nil })
	}
	if len(head)+len(intro)+len(body) > height {
		intro = nil
	}
	return slices.Concat(head, intro, body)
}

// Introduction says what the ways have to do.
func (f *Feed) Introduction() []string {
	return []string{
		fmt.Sprintf("A simulated live feed of %s crosses the same links in three ways.", units.BitRate(live.Rate)),
		fmt.Sprintf("A datagram is missed unless it comes out within %s.", units.Duration(f.Latency)),
	}
}

func (c Canvas) feedTitle(s Scene) Line {
	line := Line{{strong, "udm"}, {plain, fmt.Sprintf(" %5.2f s ", s.Elapsed.Seconds())}}
	if s.Feed.Paused {
		line = append(line, span{alert, " PAUSED "}, span{plain, " "})
	}
	return c.progressBar(line, s.Elapsed.Seconds()/s.Feed.End.Seconds())
}

func (w Way) label() span { return span{strong, fmt.Sprintf(" %-8s", w.Name)} }

// misses charts each way's late and lost datagrams, on one scale, under the charts of the links.
func (c Canvas) misses(s Scene) (lines []Line) {
	indent, top := c.linkLabels(s)[0].width(), int64(1)
	for _, way := range s.Feed.Ways {
		for _, missed := range way.History {
			top = max(top, missed)
		}
	}
	for _, way := range s.Feed.Ways {
		line := Line{way.label(), {plain, fmt.Sprintf("%*s", max(0, indent-len(way.label().text)), fmt.Sprint(way.Missed(), " missed "))}}
		for _, missed := range latest(way.History, min(c.Width, 100)-line.width()) {
			if missed == 0 {
				line = append(line, span{faint, missingCell})
			} else {
				line = append(line, span{bad, column(float64(missed), float64(top))})
			}
		}
		lines = append(lines, line)
	}
	return append([]Line{nil}, lines...)
}

// Table compares the ways' counts. Its bars, which are on one scale, show the bytes sent.
func (c Canvas) Table(f *Feed) []Line {
	lines := []Line{{{faint, "          on time  late  lost  bytes sent for each byte of the feed"}}}
	top := int64(1)
	for _, way := range f.Ways {
		top = max(top, way.Sent)
	}
	for _, way := range f.Ways {
		onTime, cost := "-", "-"
		if counted := way.OnTime + way.Missed(); counted > 0 {
			// The share is rounded down, so that 100% means all.
			onTime = fmt.Sprintf("%.2f%%", float64(10000*way.OnTime/counted)/100)
			cost = fmt.Sprintf("%.2f×", float64(way.Sent)/float64(way.Feed))
		}
		line := Line{way.label(), {plain, fmt.Sprintf("%8s %5d %5d  %5s ", onTime, way.Late, way.Lost, cost)}}
		bytes := span{faint, " " + units.Bytes(way.Sent)}
		room := max(0, min(c.Width, 100)-line.width()-len(" 99.9 MB"))
		bar := strings.Repeat("━", int(math.Round(float64(room)*float64(way.Sent)/float64(top))))
		lines = append(lines, append(line, span{plain, bar}, bytes))
	}
	return lines
}
