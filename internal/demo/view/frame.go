package view

import (
	"fmt"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/internal/ui/text"
)

const (
	// narrow is the width below which words give way to the bars.
	narrow = 64
	// The explanation is left out if it would leave fewer than minBlockRows for the blocks.
	minBlockRows = 4
	maxHeight    = 40
)

// A Canvas is the room for a frame.
type Canvas struct {
	Width, Height int
	// Color is false where cells must tell links apart by number.
	Color bool
}

// Frame lays out a scene, in lines that fit the canvas.
func (c Canvas) Frame(s Scene) []Line {
	layout, height := c.transferFrame, min(c.Height, maxHeight)
	if s.Feed != nil {
		layout = c.feedFrame
	}
	lines := layout(s, height)
	lines = lines[:min(len(lines), height)]
	for i := range lines {
		lines[i] = lines[i].clip(c.Width)
	}
	return lines
}

func (c Canvas) transferFrame(s Scene, height int) []Line {
	intro := slices.Concat(c.explanation(s.K), []Line{nil})
	links := append(c.links(s), nil)
	foot := c.foot(s)
	if 1+len(intro)+len(links)+1+minBlockRows+len(foot) > height {
		intro = nil
	}
	rows := max(0, height-1-len(intro)-len(links)-1-len(foot))
	return slices.Concat([]Line{c.title(s)}, intro, links, c.blocks(s, rows), foot)
}

func (c Canvas) title(s Scene) Line {
	done := float64(s.Bytes) / float64(max(s.Total, 1))
	line := Line{{strong, "udm"}, {plain, fmt.Sprintf(" %5.1f s %4d%% of %s ", s.Elapsed.Seconds(), int(100*done), units.Bytes(s.Total))}}
	return c.progressBar(line, done)
}

// progressBar fills the rest of a line with a bar, of which this share is done.
func (c Canvas) progressBar(line Line, done float64) Line {
	room := max(0, min(c.Width, 100)-line.width())
	full := int(min(done, 1) * float64(room))
	return append(line, span{plain, strings.Repeat("━", full)}, span{faint, strings.Repeat("─", room-full)})
}

func (c Canvas) explanation(k int) []Line {
	words := "Each link sends its own coded symbols of every block, so none repeats another. " +
		"Once their prefixes add up to %d, in any mix, the block is whole."
	if c.Width < narrow {
		words = "Each link sends its own symbols of a block. Prefixes that add up to %d rebuild it."
	}
	return wrap(plain, fmt.Sprintf(words, k), min(c.Width, 100))
}

func (c Canvas) foot(s Scene) []Line {
	lines := append([]Line{nil}, wrap(strong, text.Escape(s.Caption), c.Width)...)
	if c.Width < narrow { // always two lines, so that the blocks hold still
		lines = append(lines, nil)[:3]
	} else {
		lines = []Line{nil, {{strong, text.Escape(s.Caption)}}}
	}
	if s.Selected < 0 {
		return lines
	}
	keys := "1-%d pick a link   s stall   k kill   r revive   l loss   q quit"
	switch {
	case s.Feed != nil && c.Width < 79:
		keys = "(p)ause (n)ext 1-%d (s)tall (k)ill (r)evive (l)oss (q)uit"
	case s.Feed != nil:
		keys = "space pause  n step  1-%d pick a link  s stall  k kill  r revive  l loss  q quit"
	case c.Width < narrow:
		keys = "1-%d (s)tall (k)ill (r)evive (l)oss (q)uit"
	}
	return append(lines, Line{{faint, fmt.Sprintf(keys, len(s.Links))}})
}
