package tree

import (
	"cmp"
	"crypto/sha256"
	"io/fs"
	"path/filepath"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// header returns what the manifest says beyond its entries.
func (sc *scanner) header() manifest.Header {
	h := manifest.Header{Loose: sc.Contents, Origins: sc.origins}
	if sc.Fingerprints {
		// The first path stands for all, because a shell's * gives others from one run to the next.
		first, _ := filepath.Abs(sc.Paths[0]) // if that fails, less is remembered
		sum := sha256.Sum256([]byte(first))
		h.Source = [16]byte(sum[:])
	}
	if sc.Delete {
		h.Deletion = &sc.deletion
		if h.Deletion.Exclude = sc.Exclude; len(sc.Exclude) == 0 {
			h.Deletion.Operands = nil
		}
	}
	return h
}

// noteOrigin lets the receiver recognise an operand, or what a followed symlink leads to, where the
// transfer could otherwise delete or overwrite that.
func (sc *scanner) noteOrigin(at removal.Place, info fs.FileInfo) {
	if at.Path == "" && (sc.Delete || sc.Contents) {
		if origin := filechange.InodeOrigin(info); origin != 0 {
			sc.origins = append(sc.origins, origin)
		}
	}
}

// passOver notes a name that exists but is not listed, so that the receiver does not delete its own.
func (sc *scanner) passOver(name string) {
	if sc.Delete {
		sc.deletion.Unlisted = append(sc.deletion.Unlisted, name)
	}
}

// checkNotEmpty keeps a folder that only looks empty from emptying its copy.
func (s *Source) checkNotEmpty() error {
	name, found := s.manifest.EmptyFolder()
	if !found {
		return nil
	}
	return fault.Storage.Errorf("%q has no file to send, so --delete would empty its copy; check that its disk is mounted and what --exclude matches, or delete the copy by hand",
		cmp.Or(s.within, s.operands[name]))
}
