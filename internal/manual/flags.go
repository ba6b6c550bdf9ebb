package manual

import (
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// A kind is what a shell should offer as the value of a flag.
type kind int

const (
	nothing kind = iota
	files
	folders
	commands
	words
)

// kinds goes by the name that a flag's usage gives its value, less any ending as in FILE.html.
var kinds = map[string]kind{"FILE": files, "PATH": files, "FOLDER": folders, "COMMAND": commands}

const wordsAnnotation = "manual.words"

// Offer makes shells offer just these words as the value of a flag, whatever that is called.
// With no words they offer nothing, which suits a path on another machine.
func Offer(flags *pflag.FlagSet, name string, words ...string) {
	if err := flags.SetAnnotation(name, wordsAnnotation, words); err != nil {
		panic(err)
	}
}

// A flag is what the forms need to know of a pflag.Flag.
type flag struct {
	long, short string // without dashes
	value       string // its name, if the flag takes one
	meaning     string
	repeats     bool
	kind        kind
	words       []string
}

func (p Page) flags() (all []flag) {
	p.Flags.VisitAll(func(f *pflag.Flag) {
		if !f.Hidden {
			all = append(all, describe(f))
		}
	})
	return all
}

func describe(from *pflag.Flag) flag {
	f := flag{long: from.Name, short: from.Shorthand}
	f.value, f.meaning = pflag.UnquoteUsage(from)
	if from.NoOptDefVal != "" {
		f.value = ""
	}
	if !slices.Contains([]string{"", "0", "0s", "false", "[]"}, from.DefValue) {
		f.meaning += " (default " + from.DefValue + ")"
	}
	_, isList := from.Value.(pflag.SliceValue)
	f.repeats = isList || from.Value.Type() == "count"

	stem, _, _ := strings.Cut(f.value, ".")
	switch offered, ok := from.Annotations[wordsAnnotation]; {
	case !ok:
		f.kind = kinds[stem]
	case len(offered) > 0:
		f.kind, f.words = words, offered
	}
	return f
}

// names are the ways to write the flag, the short one first.
func (f flag) names() []string {
	if f.short == "" {
		return []string{"--" + f.long}
	}
	return []string{"-" + f.short, "--" + f.long}
}
