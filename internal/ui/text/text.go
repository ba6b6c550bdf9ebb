// Package text makes strings from anywhere safe to show in a terminal, and fits
// them into columns.
package text

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rivo/uniseg"
)

// Escape returns s as one line of valid UTF-8. Control characters, invisible characters and
// invalid bytes are written as in Go: \n, \x1b, \u202e. Backslashes stay
// as they are, so escaping twice does no harm.
func Escape(s string) string {
	var out strings.Builder
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		if (r == utf8.RuneError && size == 1) || !Harmless(r) {
			out.WriteString(strings.Trim(strconv.QuoteToASCII(s[:size]), `"`))
		} else {
			out.WriteString(s[:size])
		}
		s = s[size:]
	}
	return out.String()
}

// Harmless reports whether r may reach a terminal as it is.
func Harmless(r rune) bool {
	// Persian, the scripts of India and emoji are spelt with the two joiners.
	return unicode.IsGraphic(r) || r == '\u200c' || r == '\u200d'
}

// Width returns the columns that s takes. It must hold no escape sequence.
func Width(s string) int { return uniseg.StringWidth(s) }

// Truncate cuts s to at most width columns, marking a cut with an ellipsis.
func Truncate(s string, width int) string {
	if Width(s) <= width {
		return s
	}
	if width < 1 {
		return ""
	}
	end, used := 0, 0
	for clusters := uniseg.NewGraphemes(s); clusters.Next(); {
		if used += clusters.Width(); used >= width {
			break
		}
		_, end = clusters.Positions()
	}
	return s[:end] + "…"
}

// Fit cuts or pads s on the right to exactly width columns.
func Fit(s string, width int) string {
	s = Truncate(s, width)
	return s + strings.Repeat(" ", max(0, width-Width(s)))
}
