package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"strconv"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/internal/ui/text"
)

//go:embed page.html
var pageText string

// pageTemplate is parsed on first use, as most runs write no report.
var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{
		"text": text.Escape, "count": count,
		"bytes": units.Bytes, "bitRate": units.BitRate, "duration": duration,
	}).Parse(pageText))
})

type page struct {
	Title    string
	Omitted  int
	Sections []section
}

// WriteHTML writes the page for the events so far. It has no scripts and loads
// nothing from elsewhere.
func (r *Recorder) WriteHTML(w io.Writer) error {
	return pageTemplate().Execute(w, r.page())
}

func (r *Recorder) page() page {
	r.mu.Lock()
	defer r.mu.Unlock()
	p := page{Title: r.title, Omitted: r.omitted}
	for _, t := range r.transfers {
		s := t.section(r.role, r.known)
		if len(r.transfers) > 1 {
			s.Heading = fmt.Sprintf("Transfer %d", t.number)
		}
		p.Sections = append(p.Sections, s)
	}
	return p
}

// count writes a number with commas between the thousands.
func count(n int64) string {
	digits := strconv.FormatInt(n, 10)
	for at := len(digits) - 3; at > 0 && digits[at-1] != '-'; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

// duration shows tenths of a second up to a minute, because the time taken and the ideal
// time may differ by less than a second.
func duration(d time.Duration) string {
	if time.Second <= d && d < time.Minute {
		return fmt.Sprintf("%.1f s", d.Seconds())
	}
	return units.Duration(d)
}
