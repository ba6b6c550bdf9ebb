// Package rename gives a file a name without replacing another file, and makes the
// numbered names for those that find theirs taken.
package rename

import (
	"errors"
	"io/fs"
	"os"
	"path"
)

// Exclusive renames a file within root, or fails with fs.ErrExist if the new name is taken.
// The paths are slash-separated, and fromDir and toDir are the open folders that hold them.
func Exclusive(root *os.Root, fromDir *os.File, from string, toDir *os.File, to string) error {
	err := exclusive(fromDir, path.Base(from), toDir, path.Base(to))
	if errors.Is(err, errors.ErrUnsupported) {
		return byLink(root, from, to)
	}
	return err
}

// byLink relies on a hard link never replacing anything. Without hard links, all that
// is left is to look just before renaming.
func byLink(root *os.Root, from, to string) error {
	if root.Link(from, to) == nil {
		return root.Remove(from)
	}
	switch _, err := root.Lstat(to); {
	case err == nil:
		return fs.ErrExist
	case !errors.Is(err, fs.ErrNotExist):
		return err
	}
	return root.Rename(from, to)
}
