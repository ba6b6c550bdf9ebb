package pattern

import (
	"cmp"
	"os"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/udmtransfer/udm/internal/files/naming"
)

// HasWildcards reports whether a shell would take a path for a pattern.
func HasWildcards(path string) bool { return strings.ContainsAny(path, "*?[{") }

// NameMatcher returns a function that reports whether a name matches one element of a shell's pattern.
// As in a shell, a name that starts with a dot matches only a pattern that does. The folders . and ..
// and the working files of a receiver never match, and an invalid pattern matches nothing.
func NameMatcher(element string) func(name string) bool {
	glob, err := translate(element, true)
	valid := err == nil && doublestar.ValidatePattern(glob)
	return func(name string) bool {
		if name == "" || name == "." || name == ".." || naming.IsReserved(name) || name[0] == '.' && !strings.HasPrefix(element, ".") {
			return false
		}
		return valid && doublestar.MatchUnvalidated(glob, name)
	}
}

// Expand returns the existing paths that a shell's pattern matches, in order. It looks only into the
// folders that mayEnter allows, and stops once it has more than limit paths.
func Expand(glob string, limit int, mayEnter func(folder string) bool) (paths []string) {
	var descend func(reached, rest string)
	descend = func(reached, rest string) {
		if rest == "" {
			if _, err := os.Lstat(reached); err == nil {
				paths = append(paths, reached)
			}
			return
		}
		element, rest, more := strings.Cut(rest, "/")
		names := []string{element}
		if HasWildcards(element) || strings.Contains(element, `\`) {
			names = matchesIn(cmp.Or(reached, "."), element, mayEnter)
		}
		for _, name := range names {
			if more {
				name += "/"
			}
			if len(paths) <= limit {
				descend(reached+name, rest)
			}
		}
	}
	descend("", glob)
	return paths
}

// matchesIn returns the names in a folder that match one element of a pattern, or that are that element.
func matchesIn(folder, element string, mayEnter func(string) bool) (names []string) {
	if !mayEnter(folder) {
		return nil
	} else if _, err := os.Lstat(folder + "/" + element); err == nil {
		return []string{element}
	}
	entries, _ := os.ReadDir(folder) // As in a shell, what cannot be read has no matches.
	matches := NameMatcher(element)
	for _, entry := range entries {
		if matches(entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	return names
}
