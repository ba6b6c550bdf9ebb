package store

import (
	"cmp"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Some things in the receiving folder are no copies, although they look like extra or outdated ones:
// the sender's own files if both ends share a disk, what a symlink leads to, and the receiver's keys.

// protections says why things must not be deleted.
type protections struct {
	byOrigin map[uint64]string // by filechange.InodeOrigin
	byName   map[string]string
}

const sendersOwn = "it is the sender's own"

// findProtected is called before the folder is looked at.
func (s *survey) findProtected(ownFiles []string) {
	s.protected = protections{make(map[uint64]string), make(map[string]string)}
	for _, origin := range s.m.Header().Origins {
		s.protected.byOrigin[origin] = sendersOwn
	}
	if s.deletion == nil {
		return
	}
	for _, path := range ownFiles {
		if info, err := os.Stat(path); err == nil {
			s.protect(info, "the receiver needs it")
		}
	}
	for i := range s.m.Len() {
		if name, ok := s.ledTo(i); ok {
			s.protected.byName[name] = "one of the sender's symlinks leads to it"
		}
	}
}

func (s *survey) protect(info fs.FileInfo, why string) {
	if origin := filechange.InodeOrigin(info); origin != 0 && s.protected.byOrigin[origin] == "" {
		s.protected.byOrigin[origin] = why
	}
}

// protectRoute keeps a symlink to a folder working, and that folder whole.
func (s *survey) protectRoute(link string) {
	for _, info := range s.view.Route(link) {
		s.protect(info, "a symlink that --keep-dirlinks goes through leads there")
	}
}

// whyProtected says why the thing with this name, and all in it, must not be deleted, or returns "".
func (s *survey) whyProtected(name string, info fs.FileInfo) string {
	return cmp.Or(s.protected.byOrigin[filechange.InodeOrigin(info)], s.protected.byName[name])
}

// ledTo returns the name in the receiving folder to which entry i leads, if that is a symlink which
// reaches it from outside of what is sent. Someone has then moved data there, and left the link.
func (s *survey) ledTo(i int) (name string, ok bool) {
	if s.m.Kind(i) != manifest.Symlink {
		return "", false
	}
	target, sentPath := filepath.FromSlash(s.m.Entry(i).Target), s.m.Path(i)
	if !s.m.Header().Loose {
		_, sentPath, _ = strings.Cut(sentPath, "/")
	}
	if !filepath.IsAbs(target) && sentPath != "" && filepath.IsLocal(filepath.Join(path.Dir(sentPath), target)) {
		return "", false
	}
	for _, top := range s.topPaths() {
		at := target
		if !filepath.IsAbs(at) {
			at = filepath.Join(top, path.Dir(s.finalName(i)), at)
		}
		if within, err := filepath.Rel(top, at); err == nil && filepath.IsLocal(within) {
			return filepath.ToSlash(within), true
		}
	}
	return "", false
}

// absolutePaths returns the path of a folder as it was given, and its real one.
func absolutePaths(dir string) []string {
	given, _ := filepath.Abs(dir) // If that fails, nothing matches it.
	real, _ := filepath.EvalSymlinks(given)
	return []string{given, cmp.Or(real, given)}
}

// checkNotOriginal refuses entry i if it would destroy its own source, which info describes.
func (s *survey) checkNotOriginal(i int, info fs.FileInfo) error {
	name := s.finalName(i)
	if target, ok := s.ledTo(i); ok && info.Mode()&fs.ModeSymlink == 0 && (target == name || strings.HasPrefix(target, name+"/")) {
		return fault.Refused.Errorf("the symlink %q would replace %q, which is what it leads to; --exclude it", s.m.Path(i), s.displayPath(name))
	}
	// A folder that is sent onto itself changes nothing.
	if inside := s.m.Parent(i) >= 0 || s.m.Header().Loose; inside && info.IsDir() && s.protected.byOrigin[filechange.InodeOrigin(info)] == sendersOwn {
		return fault.Refused.Errorf("%q is a folder that is being sent, and other files would land in it; receive into a folder that does not hold the source", s.displayPath(name))
	}
	return nil
}
