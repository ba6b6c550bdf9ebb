// Package pattern matches paths against patterns like those of a .gitignore file, or of a shell.
package pattern

import (
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// A pattern is one line of a .gitignore file.
type pattern struct {
	glob        string // as package doublestar reads it
	foldersOnly bool
	negated     bool // it takes back what an earlier one left out
	anchored    bool // it matches a path, and not just a name
}

// A List holds patterns, of which the last that matches decides.
type List []pattern

// Parse parses the values of a flag, whose name is used in errors.
func Parse(flag string, texts []string) (all List, err error) {
	for _, text := range texts {
		var p pattern
		glob, negated := strings.CutPrefix(text, "!")
		glob, p.foldersOnly = strings.CutSuffix(glob, "/")
		p.negated, p.anchored = negated, strings.Contains(glob, "/")
		if p.glob, err = translate(strings.TrimPrefix(strings.TrimPrefix(glob, "./"), "/"), false); err != nil {
			return nil, fault.Usage.Errorf(`%s %q is not a valid pattern: %w; write it like '*.log', build/ or docs/**/old, and a plain [ as \[`, flag, text, err)
		}
		if strings.HasSuffix(p.glob, "/**") {
			p.glob += "/*" // what is in the folder, and not the folder
		}
		all = append(all, p)
	}
	return all, nil
}

// A Filter applies a List to one operand and to what is in it.
type Filter struct {
	patterns List
	name     string
	// prefixes are the ways to write the operand at the start of a pattern: not at all,
	// as git would; by its name, as rsync would; and as the user has typed it.
	prefixes []string
}

// For returns the Filter for an operand, given as it was typed.
func (all List) For(operand string) Filter {
	typed := strings.TrimPrefix(path.Clean(filepath.ToSlash(operand)), "/")
	f := Filter{patterns: all, name: path.Base(typed)}
	if f.prefixes = []string{""}; typed != "." && typed != "" {
		f.prefixes = slices.Compact(append(f.prefixes, f.name, typed))
	}
	return f
}

// Match takes a slash-separated path within the operand, or "" for the operand itself.
func (f Filter) Match(within string, isFolder bool) bool {
	for _, p := range slices.Backward(f.patterns) {
		if (isFolder || !p.foldersOnly) && f.matches(p, within) {
			return !p.negated
		}
	}
	return false
}

func (f Filter) matches(p pattern, within string) bool {
	if !p.anchored {
		return doublestar.MatchUnvalidated(p.glob, path.Base(path.Join(f.name, within)))
	}
	return slices.ContainsFunc(f.prefixes, func(prefix string) bool {
		whole := path.Join(prefix, within)
		return whole != "" && doublestar.MatchUnvalidated(p.glob, whole)
	})
}
