package tree

import (
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A child is a name in a folder.
type child struct {
	name  string
	kind  fs.FileMode
	info  fs.FileInfo    // of a file, if it is known; see glance
	ahead *pendingFolder // of a folder, if it may be read ahead
}

// A selection has the names that are wanted in each folder. Its key is the folder's path from
// the operand, which is "." for the operand itself. A nil selection wants everything.
type selection map[string][]string

func parseSelection(o Options) (selection, error) {
	if len(o.Only) == 0 {
		return nil, nil
	}
	if len(o.Paths) != 1 {
		return nil, fault.Usage.Errorf("files can be chosen from one folder, but %d paths were given", len(o.Paths))
	}
	chosen, seen := make(selection), map[string]bool{".": true}
	for _, p := range o.Only {
		if slices.ContainsFunc(strings.Split(filepath.ToSlash(p), "/"), func(name string) bool { return !manifest.IsName(name) }) {
			return nil, fault.Usage.Errorf("%q is not a path within the folder; write it like logs/today.csv", p)
		}
		for p = filepath.ToSlash(p); !seen[p]; p = path.Dir(p) {
			seen[p], chosen[path.Dir(p)] = true, append(chosen[path.Dir(p)], path.Base(p))
		}
	}
	return chosen, nil
}

// chosen returns the selected children of the folder at this path from the operand, without
// listing the folder. A missing child is taken for a file, whose scan then reports the error.
func (sc *scanner) chosen(dir *nofollow.Dir, within string) (children []child, err error) {
	for _, name := range sc.only[path.Clean(within)] {
		c := child{name: name}
		if info, err := dir.Lstat(name); err == nil {
			c.kind = info.Mode().Type()
		}
		if children, err = append(children, c), sc.watchdog.Progress(); err != nil {
			return nil, err
		}
	}
	return children, nil
}
