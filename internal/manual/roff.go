package manual

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Roff is the manual page, for section 1.
func Roff(p Page, version string, date time.Time) string {
	var r roff
	r.add(fmt.Sprintf(`.TH %s 1 %s "udm %s" "User Commands"`, strings.ToUpper(p.Name), date.UTC().Format(time.DateOnly), escape(version)))
	r.add(".SH NAME", escape(p.Name)+` \- `+escape(p.Summary))
	r.synopsis(p)
	// A hyphenated flag could not be pasted, so hyphenation is turned off. That must follow the
	// synopsis, whose last macro turns it on.
	r.add(".nr HY 0", ".nh", ".ad l")
	r.section(Topic{Title: "Description", Text: p.Description})
	r.options(p.groups())
	for _, topic := range slices.Concat(p.Topics, p.Notes) {
		r.section(topic)
	}
	r.section(Topic{Title: "Exit status", Entries: p.ExitCodes})
	r.examples(p.Examples)
	r.add(".SH SEE ALSO")
	for _, name := range p.SeeAlso {
		r.add(bold(name) + "(1),")
	}
	r.add("and the full manual, which the Debian package keeps in", `\fI/usr/share/doc/udm/docs\fR.`)
	return r.String()
}

type roff struct{ strings.Builder }

// add takes lines that are roff already.
func (r *roff) add(lines ...string) {
	for _, line := range lines {
		r.WriteString(line + "\n")
	}
}

func (r *roff) synopsis(p Page) {
	r.add(".SH SYNOPSIS")
	for _, form := range p.Usage {
		r.add(".SY "+escape(p.Name), placeholder.ReplaceAllString(prose(form), `\fI$0\fR`))
	}
	r.add(".YS")
}

func (r *roff) section(t Topic) {
	r.add(".SH " + escape(strings.ToUpper(t.Title)))
	if t.Text != "" {
		r.add(strings.ReplaceAll(prose(t.Text), "\n\n", "\n.PP\n"))
	}
	for _, e := range t.Entries {
		r.add(".TP", bold(e.Term), prose(sentence(e.Meaning)))
		if e.More != "" {
			r.add(prose(e.More))
		}
	}
}

func (r *roff) options(groups [][]flag) {
	r.add(".SH OPTIONS")
	for _, flags := range groups {
		if title := flags[0].group; title != "" {
			r.add(".SS " + escape(title))
		}
		for _, f := range flags {
			term := bold(strings.Join(f.names(), ", "))
			if f.value != "" {
				term += ` \fI` + escape(f.value) + `\fR`
			}
			r.add(".TP", term, prose(sentence(f.meaning)))
		}
	}
}

func (r *roff) examples(examples []Entry) {
	r.add(".SH EXAMPLES")
	for _, e := range examples {
		r.add(".TP 2", prose(sentence(e.Meaning)), ".nf", bold(e.Term), ".fi")
	}
}

var (
	// Left alone, most of these would become typographic characters that a shell does not know.
	special = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, `"`, `\(dq`, "~", `\(ti`, "^", `\(ha`)

	leadingDot  = regexp.MustCompile(`(?m)^\.`)
	beyondASCII = regexp.MustCompile(`[^\x00-\x7f]`)
	escapedFlag = regexp.MustCompile(`\\-\\-[a-z]+(\\-[a-z]+)*`)
	placeholder = regexp.MustCompile(`\b[A-Z]{2,}\b`)
)

// escape turns plain text into roff that shows just that text.
func escape(text string) string {
	text = leadingDot.ReplaceAllLiteralString(special.Replace(text), `\&.`)
	return beyondASCII.ReplaceAllStringFunc(text, func(s string) string { return fmt.Sprintf(`\[u%04X]`, []rune(s)[0]) })
}

func bold(text string) string { return `\fB` + escape(text) + `\fR` }

// prose escapes text, and sets the flags that it names in bold.
func prose(text string) string { return escapedFlag.ReplaceAllString(escape(text), `\fB$0\fR`) }

// sentence gives a phrase from a list a capital and a full stop.
func sentence(phrase string) string {
	first, size := utf8.DecodeRuneInString(phrase)
	return string(unicode.ToUpper(first)) + phrase[size:] + "."
}
