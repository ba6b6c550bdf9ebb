// Package manual writes a command's --help, manual page and shell completions, all
// from one description and the flags that the command really parses.
package manual

import (
	"strings"

	"github.com/spf13/pflag"
)

// A Page describes a command. Its text is plain, and is escaped as each output needs.
type Page struct {
	Name string
	// Summary completes "Name - ", in a few words.
	Summary string
	// Description is paragraphs, with an empty line between them.
	Description string
	// Usage has a line for each form of the command, without its name.
	Usage    []string
	Examples []Entry
	Flags    *pflag.FlagSet
	// TakesFiles says that the operands are local files.
	TakesFiles bool
	// Topics follow the flags. Notes follow those, in the manual page only.
	Topics, Notes []Topic
	ExitCodes     []Entry
	SeeAlso       []string
}

// A Topic is a section: paragraphs, a list, or both.
type Topic struct {
	Title, Text string
	Entries     []Entry
}

// An Entry is an item of a list. More is for the manual page, which has room for it.
type Entry struct{ Term, Meaning, More string }

// Entries reads a list in which each line is a term, two or more spaces and a meaning.
func Entries(list string) (entries []Entry) {
	for line := range strings.Lines(strings.TrimSpace(list)) {
		term, meaning, _ := strings.Cut(strings.TrimSpace(line), "  ")
		entries = append(entries, Entry{Term: term, Meaning: strings.TrimSpace(meaning)})
	}
	return entries
}
