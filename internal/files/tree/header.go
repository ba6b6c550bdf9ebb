package tree

import (
	"cmp"
	"crypto/sha256"
	"path/filepath"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// header returns what the manifest says beyond its entries.
func (sc *scanner) header() manifest.Header {
	h := manifest.Header{Loose: sc.Contents}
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
