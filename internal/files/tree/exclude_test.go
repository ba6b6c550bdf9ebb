package tree

import (
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestExclude(t *testing.T) {
	all := strings.Fields("t/.git/x t/a.log t/b/a.log t/b/b/c t/c/b t/t/x t/{x,y}")
	enter(t, all...)
	for patterns, gone := range map[string]string{
		".git":           "t/.git/x",
		"*.log":          "t/a.log t/b/a.log",
		"/a.log":         "t/a.log",
		"./a.log":        "t/a.log",
		"b/a.log":        "t/b/a.log",
		"t/a.log":        "t/a.log",
		"*/a.log":        "t/a.log t/b/a.log",
		"**/a.log":       "t/a.log t/b/a.log",
		"b/**/c":         "t/b/b/c",
		"c/**/b":         "t/c/b",
		"c/b/**":         "",
		"b/**":           "t/b/a.log t/b/b/c",
		"b":              "t/b/a.log t/b/b/c t/c/b",
		"b/":             "t/b/a.log t/b/b/c",
		"t":              "t/t/x",
		"[!b-z].l?g":     "t/a.log t/b/a.log",
		"{x,y}":          "t/{x,y}",
		"*.log !/a.log":  "t/b/a.log",
		"!/a.log *.log":  "t/a.log t/b/a.log",
		"b/ !b/a.log x":  "t/.git/x t/b/a.log t/b/b/c t/t/x",
		`\*.log A.LOG a`: "",
	} {
		got := " " + listing(scan(t, Options{Paths: []string{"t"}, Exclude: strings.Fields(patterns)})) + " "
		for _, name := range all {
			if strings.Contains(got, " "+name+" ") == strings.Contains(" "+gone+" ", " "+name+" ") {
				t.Errorf("%q is wrong about %s: %s", patterns, name, got)
			}
		}
	}
}

func TestExcludeAmongOperands(t *testing.T) {
	enter(t, "a.key", "b", "build/c")
	if got := listing(scan(t, Options{Paths: []string{"a.key", "b", "build/"}, Exclude: []string{"*.key", "build/"}})); got != "b" {
		t.Errorf("got %q", got)
	}
	for pattern, word := range map[string]string{"*.key": "nothing to send", "[a": "not a valid pattern", "": "not a valid pattern", "/": "not a valid pattern"} {
		_, err := tryScan(t, Options{Paths: []string{"a.key"}, Exclude: []string{pattern}})
		fails(t, err, fault.Usage, word)
	}
}
