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
func (r *Remover) DeletedFrom() []Place { return slices.Collect(maps.Keys(r.deletedFrom)) }

// RemoveEmpty removes empty folders if Options.Empty is set. It begins with the folders of
// DeletedFrom and the further ones, and goes on with the folders around them.
func (r *Remover) RemoveEmpty(further ...Place) {
	if !r.Empty {
		return
	}
	var operands []fs.FileInfo
	for _, operand := range r.Operands {
		_ = r.watchdog.Call(operand, func() error { // an operand that is gone needs no protection
			info, err := os.Stat(operand)
			if err == nil && info.IsDir() {
				operands = append(operands, info)
			}
			return err
		})
	}
	remove := func(dir *nofollow.Dir, name string) error {
		info, err := dir.Lstat(name)
		// Windows would remove a junction that has taken the folder's place, whatever it leads to.
		if err != nil || !info.IsDir() || slices.ContainsFunc(operands, func(operand fs.FileInfo) bool { return osfile.SameFile(operand, info) }) {
			return fs.ErrInvalid
		}
		return dir.RemoveFolder(name)
	}
	for _, folder := range append(r.DeletedFrom(), further...) {
		for folder.Path != "." && r.withDir(folder, remove) == nil {
			folder.Path = path.Dir(folder.Path)
		}
	}
}
