package osfile

import (
	"errors"
	"io/fs"
	"os"
	"path"
)

// RenameExclusive renames a file within root, or fails with fs.ErrExist if the new name is taken.
// The paths are slash-separated, and fromDir and toDir are the open folders that hold them.
func RenameExclusive(root *os.Root, fromDir *os.File, from string, toDir *os.File, to string) error {
	err := renameNoReplace(fromDir, path.Base(from), toDir, path.Base(to))
	if errors.Is(err, errors.ErrUnsupported) {
		return renameByLink(root, from, to)
	}
	return err
}

// renameByLink relies on a hard link never replacing anything. Without hard links, all that
// is left is to look just before renaming.
func renameByLink(root *os.Root, from, to string) error {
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
