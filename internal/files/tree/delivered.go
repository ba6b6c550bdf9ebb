package tree

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/removal"
)

// RealPlace returns the folder that holds top-level entry i, and its name there, once all
// symlinks are followed.
func (s *Source) RealPlace(i int) (folder, name string) { return realPlace(s.path(i)) }

func realPlace(path string) (folder, name string) {
	if real, err := realPath(path); err == nil {
		path = real
	}
	return filepath.Dir(path), filepath.Base(path)
}

// placeOfOperand returns the place of an operand that is a file, with its folder as it was given.
func placeOfOperand(path string) removal.Place {
	folder, name := filepath.Split(path)
	return removal.Place{Top: folder, Path: name}
}

// Version returns the file or symlink of entry i as it was scanned and read. It may be
// called after Close.
func (r *Reader) Version(i int) removal.File {
	s := r.source
	f := removal.File{Place: s.place(i), Stamp: s.stamps[i]}
	if s.manifest.Kind(i) == manifest.Symlink {
		f.Sum = filechange.SumOfLink(s.manifest.Entry(i).Target)
		return f
	}
	if f.Path == "" {
		f.Place = placeOfOperand(f.Top)
		if link, ok := s.namedLinks[i]; ok {
			return link
		}
	}
	// Of a file with several names, any one may have been read.
	for _, name := range r.readNames(i) {
		if sum, whole := r.readSums.Sum(name, s.manifest.Extent(name)); whole {
			f.Sum = sum
			break
		}
	}
	return f
}

// noteNamedLink is called for an operand that is a file, just before the file is added. If the
// operand is a symlink to the file, a removal deletes the symlink.
func (sc *scanner) noteNamedLink(path string) {
	info, err := osfile.Lstat(path)
	if err != nil || info.Mode()&fs.ModeSymlink == 0 {
		return
	}
	if target, err := os.Readlink(path); err == nil {
		sc.source.namedLinks[sc.entries.Len()] = removal.File{Place: placeOfOperand(path), Stamp: filechange.StampOf(info), Sum: filechange.SumOfLink(target)}
	}
}

// folderInodeOf returns the manifest.Entry.FolderInode of a file or symlink.
func folderInodeOf(at removal.Place, info fs.FileInfo) uint64 {
	if inode := osfile.InodeOf(info); !inode.HasOtherNames || inode.Number == 0 {
		return 0
	}
	folder, _ := realPlace(at.Top)
	if at.Path != "" {
		folder, _ = filepath.Split(at.Local())
	}
	if parent, err := os.Stat(cmp.Or(folder, ".")); err == nil {
		return osfile.InodeOf(parent).Number
	}
	return 0
}
