package manual

import (
	"fmt"
	"strings"
)

const (
	// helpWidth is the longest line that fits a terminal of 80 columns.
	helpWidth = 79
	// longExample is the length beyond which an example leaves no room for its meaning.
	longExample = 42
)

// Help is the answer to --help, without a final newline. It opens with the examples.
func Help(p Page) string {
	usage, flags := "Usage:", "Flags:"
	for _, form := range p.Usage {
		usage += "\n  " + p.Name + " " + form
	}
	for _, f := range p.flags() {
		flags += fmt.Sprintf("\n  %-22s %s", strings.Join(f.names(), ", ")+" "+f.value, f.meaning)
	}
	parts := []string{exampleHelp(p.Examples), p.Description, usage, flags}
	for _, topic := range p.Topics {
		text := topic.Text
		for _, e := range topic.Entries {
			text += fmt.Sprintf("\n  %-13s %s", e.Term, e.Meaning)
		}
		parts = append(parts, text)
	}
	return strings.Join(append(parts, exitHelp(p.ExitCodes)), "\n\n")
}

func exampleHelp(examples []Entry) string {
	column := 0
	for _, e := range examples {
		if len(e.Term) <= longExample {
			column = max(column, len(e.Term))
		}
	}
	text := "Examples:"
	for _, e := range examples {
		text += "\n  " + e.Term
		if len(e.Term) <= column {
			text += strings.Repeat(" ", column+4-len(e.Term)) + e.Meaning
		}
	}
	return text
}

// exitHelp runs the codes together, and breaks lines only between them.
func exitHelp(codes []Entry) string {
	text, line := "", "Exit codes:"
	for _, e := range codes {
		item := e.Term + " " + e.Meaning + ","
		if len(line)+1+len(item) > helpWidth {
			text, line = text+line+"\n", item
		} else {
			line += " " + item
		}
	}
	return text + strings.TrimSuffix(line, ",") + "."
}
