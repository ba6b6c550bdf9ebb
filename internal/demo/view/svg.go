package view

import (
	"bytes"
	"fmt"
	"html"
	"io"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/ui/report"
	"github.com/udmtransfer/udm/internal/ui/text"
)

// The picture's grid, in pixels.
const (
	columnWidth = 9
	rowHeight   = 18
	margin      = 18
)

const (
	paper = "#14181d"
	ink   = "#e6edf3"
	dim   = "#8b949e"
	red   = "#ff6b6b"
)

// WriteSVG draws a scene as a terminal would show it, as a picture that stands alone.
func WriteSVG(w io.Writer, s Scene) error {
	canvas := Canvas{Width: 84, Height: 36, Color: true}
	lines := canvas.Frame(s)
	title := "Blocks made of symbols from several links"
	if s.Feed != nil {
		title = "A live feed that is copied, resent and coded"
	}
	var out bytes.Buffer
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" role="img" `+
		`font-family="ui-monospace,Menlo,Consolas,DejaVu Sans Mono,monospace" font-size="15">
<title>%[3]s</title>
<rect width="100%%" height="100%%" rx="8" fill="%[4]s"/>
`, 2*margin+canvas.Width*columnWidth, 2*margin+len(lines)*rowHeight, title, paper)
	for row, line := range lines {
		x := margin
		for _, s := range line {
			s.draw(&out, x, margin+row*rowHeight)
			x += text.Width(s.text) * columnWidth
		}
		out.WriteByte('\n')
	}
	out.WriteString("</svg>\n")
	_, err := out.WriteTo(w)
	return err
}

// draw writes a span as SVG. Cells and bars become shapes, because fonts draw them unevenly. Text
// is stretched to its columns, whatever font the reader has.
func (s span) draw(out *bytes.Buffer, x, y int) {
	words := strings.TrimSpace(s.text)
	if words == "" {
		return
	}
	width, color := text.Width(s.text)*columnWidth, s.style.color()
	switch level := slices.Index(levels, []rune(words)[0]); {
	case s.style >= 0 && strings.Trim(s.text, symbolCell) == "":
		fmt.Fprintf(out, `<path d="M%d %dh%d" stroke="%s" stroke-width="14" stroke-dasharray="%d 1"/>`,
			x, y+rowHeight/2, width, color, columnWidth-1)
	case level > 0 && len([]rune(words)) == 1:
		fmt.Fprintf(out, `<path d="M%d %dh%dv-%dh-%[3]dz" fill="%[5]s"/>`, x, y+rowHeight-2, width, 2*level, color)
	default:
		if s.style == alert {
			fmt.Fprintf(out, `<rect x="%d" y="%d" width="%d" height="%d" fill="%s"/>`, x, y, width, rowHeight, ink)
		}
		weight := ""
		if s.style == strong || s.style == alert {
			weight = ` font-weight="bold"`
		}
		// SVG collapses ordinary spaces, but keeps non-breaking ones.
		fmt.Fprintf(out, `<text x="%d" y="%d" textLength="%d" fill="%s"%s>%s</text>`,
			x+strings.Index(s.text, words)*columnWidth, y+rowHeight-4, text.Width(words)*columnWidth,
			color, weight, html.EscapeString(strings.ReplaceAll(words, " ", "\u00a0")))
	}
}

func (s style) color() string {
	switch s {
	case plain, strong:
		return ink
	case faint:
		return dim
	case alert:
		return paper
	case bad:
		return red
	default:
		return fmt.Sprintf("#%06x", report.Color(int(s)))
	}
}
