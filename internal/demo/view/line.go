package view

import (
	"fmt"
	"strings"

	"github.com/udmtransfer/udm/internal/ui/report"
	"github.com/udmtransfer/udm/internal/ui/text"
)

// A style is one of the constants below, or the index of a link, for its colour.
type style int

const (
	plain style = -1 - iota
	faint
	strong
	alert
	bad
)

type span struct {
	style style
	text  string
}

// A Line is a row of styled text.
type Line []span

func (l Line) width() (columns int) {
	for _, s := range l {
		columns += text.Width(s.text)
	}
	return columns
}

// clip cuts the line to a width.
func (l Line) clip(width int) (clipped Line) {
	for _, s := range l {
		s.text = text.Truncate(s.text, width)
		width -= text.Width(s.text)
		clipped = append(clipped, s)
	}
	return clipped
}

// Terminal returns the line as text, with escape sequences only if color is set.
func (l Line) Terminal(color bool) string {
	var out strings.Builder
	for _, s := range l {
		if !color || s.style == plain || s.text == "" {
			out.WriteString(s.text)
		} else {
			fmt.Fprintf(&out, "\x1b[%sm%s\x1b[m", s.style.code(), s.text)
		}
	}
	return out.String()
}

func (s style) code() string {
	switch s {
	case faint:
		return "2"
	case strong:
		return "1"
	case alert:
		return "1;7"
	case bad:
		return "91"
	}
	// The nearest of the 6×6×6 colours, which more terminals have than true colour.
	// Its levels are 0, and 95 to 255 in steps of 40.
	level := func(shift int) int { return max(0, int(report.Color(int(s))>>shift&0xff)-35) / 40 }
	return fmt.Sprint("38;5;", 16+36*level(16)+6*level(8)+level(0))
}

// wrap breaks words into lines of a width.
func wrap(st style, words string, width int) (lines []Line) {
	line := ""
	for word := range strings.FieldsSeq(words) {
		if line != "" && text.Width(line+word) > width {
			lines, line = append(lines, Line{{st, strings.TrimSpace(line)}}), ""
		}
		line += word + " "
	}
	return append(lines, Line{{st, strings.TrimSpace(line)}})
}
