package view

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

const (
	symbolCell  = "■"
	missingCell = "·"
)

// blocks returns a heading and exactly this many rows, for the latest blocks. At most half of the
// rows come after the last whole block.
func (c Canvas) blocks(s Scene, rows int) []Line {
	end := len(s.Rows)
	for end > 0 && !s.Rows[end-1].Whole {
		end--
	}
	end = min(len(s.Rows), max(rows, end+rows/2))
	lines := []Line{{{faint, c.label("block") + "its symbols, by link"}}}
	for _, row := range s.Rows[max(0, end-rows):end] {
		lines = append(lines, c.block(row, s))
	}
	return append(lines, make([]Line, 1+rows-len(lines))...)
}

// label is the first column, where there is room for it.
func (c Canvas) label(words string) string {
	if c.Width < Cells+6 {
		return ""
	}
	return fmt.Sprintf("%5s ", words)
}

func (c Canvas) block(row Row, s Scene) Line {
	line := append(Line{{faint, c.label(strconv.FormatInt(row.Number, 10))}}, c.cells(row.Block, s.K)...)
	sum := prefixSum(row, len(s.Links))
	var note Line
	if row.Note != "" {
		note = Line{{strong, " ← " + text.Escape(row.Note)}}
	} else if row.K < s.K {
		note = Line{{faint, " a short block"}}
	}
	// When room is short, the sum is dropped first, then the note, and never the cells.
	if line.width()+sum.width() <= c.Width && (c.Width >= narrow || note == nil) {
		line = append(line, sum...)
	}
	if c.Width-line.width() >= 8 {
		line = append(line, note...)
	}
	return line
}

// cells draws a block's symbols, scaled so that k symbols fill the width.
func (c Canvas) cells(block transport.Block, k int) (line Line) {
	symbols, drawn, width := 0, 0, block.K*Cells/k
	for link, n := range block.Prefixes {
		cell := symbolCell
		if !c.Color {
			cell = strconv.Itoa(link + 1)
		}
		symbols += n
		line = append(line, span{style(link), strings.Repeat(cell, symbols*Cells/k-drawn)})
		drawn = symbols * Cells / k
	}
	return append(line,
		span{faint, strings.Repeat(missingCell, max(0, width-drawn))},
		span{plain, strings.Repeat(" ", max(0, Cells-max(width, drawn)))})
}

// prefixSum spells out the arithmetic: " 16 + 11 +  5 = 32".
func prefixSum(block Row, links int) (line Line) {
	total, joint := 0, " "
	for link := range links {
		n := 0
		if link < len(block.Prefixes) {
			n = block.Prefixes[link]
		}
		line = append(line, span{faint, joint}, span{style(link), fmt.Sprintf("%2d", n)})
		total, joint = total+n, " + "
	}
	if !block.Whole {
		return append(line, span{faint, fmt.Sprintf(" = %2d", total)})
	}
	return append(line, span{faint, " = "}, span{plain, fmt.Sprintf("%2d ✓", total)})
}
