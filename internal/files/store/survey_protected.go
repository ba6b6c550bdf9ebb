package store

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Some things in the receiving folder are no copies, although they look like extra or outdated ones:
// the sender's own files if both ends share a disk, what a symlink leads to, and the receiver's keys.

// A protection says why something must not be deleted. The zero protection is none.
type protection string

const (
	sendersOwn protection = "it is the sender's own"                   // It is not replaced either, and nothing lands in it.
	linkedTo   protection = "one of the sender's symlinks leads to it" // No symlink replaces it.
	onTheWay   protection = "--keep-dirlinks goes through it"          // It is not replaced either.
	needed     protection = "the receiver needs it"
	claimed    protection = "another transfer is writing it"
)

// findProtected is called before the folder is looked at.
func (s *survey) findProtected(ownFiles []string) {
	s.protected = make(map[uint64]protection)
	for _, origin := range s.m.Header().Origins {
		s.protect(origin, sendersOwn)
	}
	for _, origin := range s.m.Header().LinkedTo {
		s.protect(origin, linkedTo)
	}
	for i := 0; i < len(ownFiles) && s.deletion != nil; i++ {
		if info, err := os.Stat(ownFiles[i]); err == nil {
			s.protect(filechange.InodeOrigin(info), needed)
		}
	}
}

func (s *survey) protect(origin uint64, why protection) {
	if origin != 0 && s.protected[origin] == "" {
		s.protected[origin] = why
	}
}

// protectRoute keeps a symlink to a folder working, and that folder whole.
func (s *survey) protectRoute(link string) {
	for _, info := range s.view.Route(link) {
		s.protect(filechange.InodeOrigin(info), onTheWay)
	}
}

func (s *survey) protectionOf(info fs.FileInfo) protection {
	if len(s.protected) == 0 {
		return ""
	}
	return s.protected[filechange.InodeOrigin(info)]
}

// leadsToItself reports whether entry i is a symlink whose target, read as a path, is its own place or
// lies below that. Someone has then moved data to the receiver's folder, and left the link.
func (s *survey) leadsToItself(i int) bool {
	target := filepath.FromSlash(s.m.Entry(i).Target)
	// A target that never goes upwards has led nowhere at the sender either.
	return !filepath.IsLocal(target) && slices.ContainsFunc(s.topPaths(), func(top string) bool {
		own, at := filepath.Join(top, s.finalName(i)), target
		if !filepath.IsAbs(at) {
			at = filepath.Join(filepath.Dir(own), at)
		}
		within, err := filepath.Rel(own, at)
		return err == nil && filepath.IsLocal(within)
	})
}

// absolutePaths returns the path of a folder as it was given, and its real one.
func absolutePaths(dir string) []string {
	given, _ := filepath.Abs(dir) // If that fails, nothing matches it.
	real, _ := filepath.EvalSymlinks(given)
	return []string{given, cmp.Or(real, given)}
}

// checkUnprotected refuses to let entry i replace what info describes, if that is no copy.
func (s *survey) checkUnprotected(i int, info fs.FileInfo) error {
	why, makesLink := s.protectionOf(info), s.m.Kind(i) == manifest.Symlink && info.Mode()&fs.ModeSymlink == 0
	if makesLink && s.leadsToItself(i) {
		why = linkedTo
	}
	if why == sendersOwn || why == onTheWay || why == linkedTo && makesLink {
		return fault.Refused.Errorf("%q is not replaced, because %s; --exclude it, or choose another --out", s.displayPath(s.finalName(i)), why)
	}
	return nil
}

// checkOutsideSource refuses folder i if files would land in one that is being sent. info describes
// its place. A folder that is sent onto itself changes nothing.
func (s *survey) checkOutsideSource(i int, info fs.FileInfo) error {
	inSource := (s.m.Parent(i) >= 0 || s.m.Header().Loose) && s.protectionOf(info) == sendersOwn
	if s.entries[i].followed {
		for at := absolutePaths(s.displayPath(s.finalName(i)))[1]; !inSource && at != filepath.Dir(at); at = filepath.Dir(at) {
			info, err := os.Stat(at)
			inSource = err == nil && s.protectionOf(info) == sendersOwn
		}
	}
	if inSource {
		return fault.Refused.Errorf("%q is a folder that is being sent, and other files would land in it; receive into a folder apart from the source", s.displayPath(s.finalName(i)))
	}
	return nil
}
