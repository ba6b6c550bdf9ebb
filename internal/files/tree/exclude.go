package tree

import (
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// A pattern is one line of a .gitignore file.
type pattern struct {
	glob        string // for a path from the operand
	foldersOnly bool
	negated     bool // it takes back what an earlier one left out
	anchored    bool
}

// Patterns are the lines of a .gitignore file.
type Patterns []pattern

// ParsePatterns takes the values of a flag.
func ParsePatterns(flag string, texts []string) (all Patterns, err error) {
	for _, text := range texts {
		var p pattern
		glob, negated := strings.CutPrefix(text, "!")
		glob, p.foldersOnly = strings.CutSuffix(glob, "/")
		p.negated, p.anchored = negated, strings.Contains(glob, "/")
		p.glob = escapeBraces(strings.TrimPrefix(strings.TrimPrefix(glob, "./"), "/"))
		if p.glob == "" || !doublestar.ValidatePattern(p.glob) {
			return nil, fault.Usage.Errorf(`%s %q is no pattern; write it like '*.log', build/ or docs/**/old, and a plain [ as \[`, flag, text)
		}
		if strings.HasSuffix(p.glob, "/**") {
			p.glob += "/*" // what is in the folder, and not the folder
		}
		all = append(all, p)
	}
	return all, nil
}

// escapeBraces makes { and } plain characters, as they are to git.
func escapeBraces(glob string) string {
	return strings.NewReplacer(`\\`, `\\`, `\{`, `\{`, `\}`, `\}`, `{`, `\{`, `}`, `\}`).Replace(glob)
}

// Match takes the path of an entry as a manifest has it. An operand has no path from
// itself, so only its name can match.
func (all Patterns) Match(path string, isFolder bool) bool {
	_, fromOperand, nested := strings.Cut(path, "/")
	name := path[strings.LastIndexByte(path, '/')+1:]
	for _, p := range slices.Backward(all) {
		switch {
		case p.foldersOnly && !isFolder:
		case p.anchored && nested && doublestar.MatchUnvalidated(p.glob, fromOperand),
			!p.anchored && doublestar.MatchUnvalidated(p.glob, name):
			return !p.negated
		}
	}
	return false
}
