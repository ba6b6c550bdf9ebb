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

// kinds maps the name of a flag's value to its kind. An ending, as in FILE.html, is ignored.
var kinds = map[string]kind{"FILE": files, "PATH": files, "FOLDER": folders, "COMMAND": commands}

const (
	wordsAnnotation = "manual.words"
	groupAnnotation = "manual.group"
)

// Group adds the flags that define makes to flags. The help and the manual page list them
// under the title. If flags.SortFlags is false, groups and flags keep their order.
func Group(flags *pflag.FlagSet, title string, define func(*pflag.FlagSet)) {
	group := pflag.NewFlagSet(title, pflag.ContinueOnError)
	group.SortFlags = false
	define(group)
	group.VisitAll(func(f *pflag.Flag) {
		flags.AddFlag(f)
		annotate(flags, f.Name, groupAnnotation, title)
	})
}

// Offer makes shells offer just these words as the value of a flag, whatever the value's name.
// With no words they offer nothing, which suits a path on another machine.
func Offer(flags *pflag.FlagSet, name string, words ...string) {
	annotate(flags, name, wordsAnnotation, words...)
}

func annotate(flags *pflag.FlagSet, name, key string, values ...string) {
	if err := flags.SetAnnotation(name, key, values); err != nil {
		panic(err) // There is no such flag.
	}
}

// A flag is what the help, the manual page and the completions need to know of a pflag.Flag.
type flag struct {
	long, short string // without dashes
	value       string // its name, if the flag takes one
	meaning     string
	group       string // the title that Group gave it, if any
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

// groups returns the runs of flags that share a title.
func (p Page) groups() (groups [][]flag) {
	for _, f := range p.flags() {
		if n := len(groups); n == 0 || groups[n-1][0].group != f.group {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], f)
	}
	return groups
}

func describe(from *pflag.Flag) flag {
	f := flag{long: from.Name, short: from.Shorthand, group: strings.Join(from.Annotations[groupAnnotation], "")}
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
