package main

import (
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/support/platform"
)

var noticeNames = []string{"LICEN[CS]E*", "COPYING*", "NOTICE*", "PATENTS*"}

// A dependency is a package that is linked in, and is not udm's own.
type dependency struct {
	module string // and its version
	root   string // the module's folder
	folder string
}

// notices returns the licences of everything that is linked into a target's commands, Go included.
func notices(t platform.Platform) (string, error) {
	const format = `{{if .Standard}}Go|{{.Root}}|{{.Dir}}` +
		`{{else if not .Module.Main}}{{.Module.Path}}@{{.Module.Version}}|{{.Module.Dir}}|{{.Dir}}{{end}}`
	list, err := run(t.Environment(), "go", "list", "-deps", "-f", strings.ReplaceAll(format, "|", "\t"), "./cmd/...")
	if err != nil {
		return "", err
	}
	var linked []dependency
	for line := range strings.SplitSeq(list, "\n") {
		if fields := strings.Split(line, "\t"); len(fields) == 3 {
			linked = append(linked, dependency{fields[0], fields[1], fields[2]})
		}
	}
	return joinNotices(linked)
}

// joinNotices gives each text once, under the names of all the files that hold it.
func joinNotices(linked []dependency) (string, error) {
	texts := make(map[string]string)
	for _, d := range linked {
		found, err := d.notices()
		if err != nil {
			return "", err
		}
		for _, f := range found {
			texts[f.name] = strings.TrimSpace(string(f.data))
		}
	}
	var order []string
	holders := make(map[string][]string)
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		text := texts[name]
		if holders[text] == nil {
			order = append(order, text)
		}
		holders[text] = append(holders[text], name)
	}
	var all strings.Builder
	all.WriteString("udm's commands contain the following software, under these terms.\n")
	for _, text := range order {
		fmt.Fprintf(&all, "\n%s\n%s\n\n%s\n", strings.Repeat("=", 79), strings.Join(holders[text], "\n"), text)
	}
	return all.String(), nil
}

// notices collects the licence files from the package's folder up to the module's, since a part of
// a module may have a licence of its own.
func (d dependency) notices() (found []file, err error) {
	folder, err := filepath.Rel(d.root, d.folder)
	if err != nil {
		return nil, err
	}
	for ; ; folder = filepath.Dir(folder) {
		here, err := read(os.DirFS(filepath.Join(d.root, folder)), 0, noticeNames...)
		if err != nil {
			return nil, err
		}
		found = append(found, under(path.Join(d.module, filepath.ToSlash(folder)), here)...)
		if folder == filepath.Dir(folder) {
			break
		}
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("%s has no licence file in %s", d.module, d.root)
	}
	return found, nil
}
