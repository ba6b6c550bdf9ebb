package manual

import (
	"cmp"
	"fmt"
	"strings"
)

const (
	// helpWidth is the longest line that fits a terminal of 80 columns.
	helpWidth = 79
	// The meanings of flags and of a topic's entries start in these columns.
	flagColumn, topicColumn = 25, 16
	// longExample is the length beyond which an example has its meaning on the next line.
	longExample = 42
)

// Help is the answer to --help, without a final newline. It opens with the examples.
func Help(p Page) string {
	usage := "Usage:"
	for _, form := range p.Usage {
		usage += "\n  " + p.Name + " " + form
	}
	parts := []string{exampleHelp(p.Examples), p.Description, usage}
	for _, flags := range p.groups() {
		text := cmp.Or(flags[0].group, "Flags") + ":"
		for _, f := range flags {
			text += listItem(strings.Join(f.names(), ", ")+" "+f.value, f.meaning, flagColumn)
		}
		parts = append(parts, text)
	}
	for _, topic := range p.Topics {
		text := topic.Text
		for _, e := range topic.Entries {
			text += listItem(e.Term, e.Meaning, topicColumn)
		}
		parts = append(parts, text)
	}
	return strings.Join(append(parts, exitHelp(p.ExitCodes)), "\n\n")
}

func exampleHelp(examples []Entry) string {
	widest := 0
	for _, e := range examples {
		if len(e.Term) <= longExample {
			widest = max(widest, len(e.Term))
		}
	}
	text := "Examples:"
	for _, e := range examples {
		text += listItem(e.Term, e.Meaning, widest+6)
	}
	return text
}

// listItem returns a newline, an indented term, and its meaning, which starts in the given
// column and is wrapped to helpWidth. Below a term that reaches the column, the meaning
// starts on a line of its own.
func listItem(term, meaning string, column int) string {
	text, line := "", "  "+term
	if len(line) >= column {
		text, line = "\n"+line, ""
	}
	line = fmt.Sprintf("%-*s", column-1, line)
	for word := range strings.FieldsSeq(meaning) {
		if len(line)+1+len(word) > helpWidth && len(line) >= column {
			text, line = text+"\n"+line, strings.Repeat(" ", column-1)
		}
		line += " " + word
	}
	return text + "\n" + line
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
