package tree

import (
	"cmp"
	"crypto/sha256"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// header returns what the manifest says beyond its entries.
func (sc *scanner) header() manifest.Header {
	h := manifest.Header{Loose: sc.Contents, Origins: sc.origins, LinkedTo: slices.Sorted(maps.Keys(sc.linkedTo))}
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

// guardsSource reports whether the transfer is of a kind that could delete or overwrite its own source,
// should both ends share a disk. The manifest then lets the receiver recognise that.
func (sc *scanner) guardsSource() bool {
	return (sc.Delete || sc.Contents || sc.CopyLinks) && sc.only == nil
}

// noteOrigin notes an operand or what a followed symlink leads to, and the symlinks on the way there.
func (sc *scanner) noteOrigin(at removal.Place, info fs.FileInfo) {
	if origin := filechange.InodeOrigin; at.Path == "" && sc.guardsSource() && origin(info) != 0 {
		sc.origins = append(sc.origins, origin(info))
		sc.noteLinksTo(at.Top)
	}
}

// noteTarget notes what a symlink that is sent leads to, unless that is sent too.
func (sc *scanner) noteTarget(at removal.Place) {
	if !sc.guardsSource() {
		return
	}
	target, err := realPath(at.Local())
	top, _ := realPath(at.Top) // If that fails, the target is not in it.
	if within, errWithin := filepath.Rel(top, target); err != nil || errWithin == nil && filepath.IsLocal(within) {
		return
	}
	if info, err := os.Stat(target); err == nil && filechange.InodeOrigin(info) != 0 {
		sc.linkedTo[filechange.InodeOrigin(info)] = true
		sc.noteLinksTo(at.Local())
	}
}

func (sc *scanner) noteLinksTo(path string) {
	for _, link := range nofollow.LinksOnTheWay(path) {
		sc.linkedTo[filechange.InodeOrigin(link)] = true
	}
}

// passOver notes a name that exists but is not listed, so that the receiver does not delete its own.
func (sc *scanner) passOver(name string) {
	if sc.Delete {
		sc.deletion.Skipped = append(sc.deletion.Skipped, name)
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
