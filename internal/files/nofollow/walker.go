package nofollow

import (
	"path"
	"strings"
)

// A Walker finds the folders of paths. It keeps those of the last path open, as the next one
// mostly lies nearby. One goroutine may use it at a time, and the zero Walker is ready.
type Walker struct {
	top   string
	dirs  []*Dir   // top, and then the folders in it that lead to the last path
	names []string // of those folders
}

// Folder returns the folder at a slash-separated path within top; "." is top itself. The
// Dir is valid until the next call. Only the symlinks in the path top are followed.
func (w *Walker) Folder(top, within string) (*Dir, error) {
	if top != w.top || len(w.dirs) == 0 {
		w.Close()
		dir, err := openTop(top)
		if err != nil {
			return nil, err
		}
		w.top, w.dirs = top, []*Dir{dir}
	}
	depth := 0
	for name := range strings.SplitSeq(within, "/") {
		if name == "." {
			continue
		}
		if depth == len(w.names) || w.names[depth] != name {
			w.closeBelow(depth)
			dir, err := w.dirs[depth].openFolder(name)
			if err != nil {
				return nil, err
			}
			w.dirs, w.names = append(w.dirs, dir), append(w.names, name)
		}
		depth++
	}
	w.closeBelow(depth)
	return w.dirs[depth], nil
}

// Parent returns the folder that holds a path, as Folder would, and the path's last name.
func (w *Walker) Parent(top, within string) (dir *Dir, name string, err error) {
	dir, err = w.Folder(top, path.Dir(within))
	return dir, path.Base(within), err
}

func (w *Walker) closeBelow(depth int) {
	for _, dir := range w.dirs[depth+1:] {
		dir.close()
	}
	w.dirs, w.names = w.dirs[:depth+1], w.names[:depth]
}

// Close releases the folders. The Walker may be used again.
func (w *Walker) Close() {
	for _, dir := range w.dirs {
		dir.close()
	}
	w.dirs, w.names = nil, nil
}
