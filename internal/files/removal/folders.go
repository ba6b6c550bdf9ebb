package removal

import (
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"

	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/osfile"
)

// DeletedFrom returns the folders from which files were deleted.
func (r *Remover) DeletedFrom() []Place { return slices.Collect(maps.Keys(r.emptied)) }

// RemoveEmpty does what Options.Empty asks for. It begins with the folders that are DeletedFrom,
// and with further ones, and goes on with those around them.
func (r *Remover) RemoveEmpty(further ...Place) {
	if !r.Empty {
		return
	}
	var operands []fs.FileInfo
	for _, operand := range r.Operands {
		_ = r.watch.Call(operand, func() error { // one that is gone needs no sparing
			info, err := os.Stat(operand)
			if err == nil && info.IsDir() {
				operands = append(operands, info)
			}
			return err
		})
	}
	remove := func(dir *nofollow.Dir, name string) error {
		info, err := dir.Lstat(name)
		if err != nil || slices.ContainsFunc(operands, func(operand fs.FileInfo) bool { return osfile.SameFile(operand, info) }) {
			return fs.ErrInvalid
		}
		return dir.RemoveFolder(name)
	}
	for _, folder := range append(r.DeletedFrom(), further...) {
		for folder.Path != "." && r.in(folder, remove) == nil {
			folder.Path = path.Dir(folder.Path)
		}
	}
}
