package integration

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

const module = "github.com/udmtransfer/udm/"

var (
	tableRow     = regexp.MustCompile(`(?m)^\| [^|]+ \| ([^|]+) \|`)
	tableEntry   = regexp.MustCompile("`([^`]+)`(†?)")
	inputOutput  = regexp.MustCompile(`^(os|net|syscall|log|io/fs|crypto/rand|golang.org/x/sys)(/|$)`)
	clockReaders = []string{"Now", "Since", "Until", "Sleep", "After", "AfterFunc", "Tick", "NewTimer", "NewTicker"}
)

// A place is a package's entry in the table of layers.
type place struct {
	rank int
	pure bool
}

// breaches lists what in a repository goes against its table of layers. It reads
// the files for every system, which go list would not.
func breaches(t *testing.T, root fs.FS) (found []string) {
	doc, err := fs.ReadFile(root, "docs/internals/architecture.md")
	noError(t, err)
	table, _, _ := strings.Cut(strings.SplitN(string(doc), "## Packages", 2)[1], "\n## ")
	places := make(map[string]place)
	for _, row := range tableRow.FindAllStringSubmatch(table, -1) {
		for _, entry := range tableEntry.FindAllStringSubmatch(row[1], -1) {
			places[entry[1]] = place{len(places) + 1, entry[2] != ""}
		}
	}
	unseen := maps.Clone(places)
	noError(t, fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (name == "integration" || name != "." && entry.Name()[0] == '.') {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		source, err := fs.ReadFile(root, name)
		noError(t, err)
		file, err := parser.ParseFile(token.NewFileSet(), name, source, 0)
		noError(t, err)
		delete(unseen, path.Dir(name))
		for _, breach := range breachesOf(file, places[path.Dir(name)], places) {
			found = append(found, name+" "+breach)
		}
		return nil
	}))
	for name := range unseen {
		found = append(found, name+" is in the table, but does not exist")
	}
	return found
}

func breachesOf(file *ast.File, own place, places map[string]place) (found []string) {
	if own.rank == 0 {
		return []string{"is in no layer"}
	}
	for _, spec := range file.Imports {
		imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module)
		if ours && places[imported].rank <= own.rank || own.pure && inputOutput.MatchString(imported) && imported != "net/netip" {
			found = append(found, "imports "+imported)
		}
	}
	ast.Inspect(file, func(n ast.Node) bool {
		if s, ok := n.(*ast.SelectorExpr); ok && own.pure && fmt.Sprint(s.X) == "time" && slices.Contains(clockReaders, s.Sel.Name) {
			found = append(found, "reads the clock")
		}
		return true
	})
	return found
}

func TestPackagesKeepToTheirLayers(t *testing.T) {
	for _, breach := range breaches(t, os.DirFS("..")) {
		t.Errorf("%s; see docs/internals/architecture.md", breach)
	}
}

func TestEveryKindOfBreachIsFound(t *testing.T) {
	file := func(text string) *fstest.MapFile { return &fstest.MapFile{Data: []byte(text)} }
	got := breaches(t, fstest.MapFS{
		"docs/internals/architecture.md": file("## Packages\n| Top | `top`, `gone` | |\n| Low | `left`, `right`† | |\n"),
		"top/a.go":                       file(`package top; import ("os"; "` + module + `right")`),
		"left/a_windows.go":              file(`package left; import "` + module + `top"`),
		"right/a.go":                     file(`package right; import ("net"; "` + module + `left"); var _ = time.Now()`),
		"stray/a.go":                     file(`package stray`),
	})
	want := []string{
		"left/a_windows.go imports top", "right/a.go imports net", "right/a.go imports left", "right/a.go reads the clock",
		"stray/a.go is in no layer", "gone is in the table, but does not exist",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
