package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"io/fs"
	"slices"
	"sort"

	"golang.org/x/sync/errgroup"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// After a transfer, the receiver remembers a filechange.Proof for each entry. An entry whose proof
// still holds is unchanged at both ends, and the rest of the Store passes over it.

// A proofList holds proofs in rising order, as the cache does.
type proofList []byte

const proofSize = len(filechange.Proof{})

func (l proofList) has(p filechange.Proof) bool {
	head := binary.BigEndian.Uint64(p[:])
	_, found := sort.Find(len(l)/proofSize, func(i int) int {
		if other := binary.BigEndian.Uint64(l[i*proofSize:]); other != head { // which is quicker
			return cmp.Compare(head, other)
		}
		return bytes.Compare(p[:], l[i*proofSize:][:proofSize])
	})
	return found
}

// findUnchanged marks the entries that need nothing. A folder is one of them only if all in it is.
func (s *survey) findUnchanged() error {
	if s.memory == "" {
		return nil
	}
	s.proofs = make([]filechange.Proof, s.m.Len())
	var known proofList
	if !s.checksum {
		known = s.memory.Load()
	}
	if s.knownProofs = len(known) / proofSize; s.knownProofs == 0 {
		return nil
	}
	// Folders come first, so that no path leads through a symlink that the survey would not follow.
	folders := make(map[int]string)
	folders[-1] = nofollow.Join(s.dir, "")
	err := s.proveAll(0, s.m.Len(), true, folders, known)
	var group errgroup.Group
	for part, parts := 0, workers.Count(1); part < parts && err == nil; part++ {
		group.Go(func() error { return s.proveAll(s.m.Len()*part/parts, s.m.Len()*(part+1)/parts, false, folders, known) })
	}
	if err := cmp.Or(err, group.Wait()); err != nil {
		return err
	}
	for _, names := range s.m.HardLinks() { // A name that is to be made needs one that is there.
		if slices.ContainsFunc(names, func(i int) bool { return !s.isUnchanged(i) }) {
			for _, i := range names {
				s.forgetProof(i)
			}
		}
	}
	for i := s.m.Len() - 1; i >= 0; i-- {
		if parent := s.m.Parent(i); parent >= 0 && !s.isUnchanged(i) {
			s.forgetProof(parent)
		}
	}
	return nil
}

// proveAll looks at the folders, or at the other entries, from first up to end. folders has the
// local path of each that is there, with a separator at its end. It goes by paths and not through
// the view, because that takes one system call for each entry.
func (s *survey) proveAll(first, end int, ofFolders bool, folders map[int]string, known proofList) error {
	const batch = 1024
	for ; first < end; first += batch {
		err := s.watchdog.Call(s.displayPath(s.finalName(first)), func() error {
			for i := first; i < min(first+batch, end); i++ {
				if (s.m.Kind(i) == manifest.Dir) == ofFolders && !s.isOmitted(i) {
					s.prove(i, folders, known)
				}
			}
			return s.watchdog.Progress()
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *survey) prove(i int, folders map[int]string, known proofList) {
	folder, exists := folders[s.m.Parent(i)]
	if !exists {
		return
	}
	info, err := osfile.Lstat(folder + s.base(i))
	if err != nil {
		return
	}
	kind := s.m.Kind(i)
	if kind == manifest.Dir && (info.IsDir() || s.keepDirlinks && info.Mode()&fs.ModeSymlink != 0) {
		folders[i] = nofollow.Join(folder+s.base(i), "")
	}
	// A run without Overwrite has left the mode and the time of an identical file as they were, and
	// one without deletion the mode of a folder.
	outdated := kind == manifest.File && s.overwrite && (s.modeDiffers(i, info) || !info.ModTime().Equal(s.m.ModTime(i))) ||
		kind == manifest.Dir && s.deletion != nil && s.modeDiffers(i, info)
	if proof := filechange.StampOf(info).Proof(s.m.Fingerprint(i)); s.m.Fingerprint(i) != 0 && !outdated && isKind(info, kind) && known.has(proof) {
		s.proofs[i], s.entries[i].unchanged, s.entries[i].inPlace = proof, true, true
	}
}

func isKind(info fs.FileInfo, kind manifest.Kind) bool {
	return info.Mode().Type() == [...]fs.FileMode{manifest.File: 0, manifest.Dir: fs.ModeDir, manifest.Symlink: fs.ModeSymlink}[kind]
}

func (s *survey) modeDiffers(i int, info fs.FileInfo) bool {
	return info.Mode()&(fs.ModePerm|fs.ModeSticky) != s.m.Mode(i)
}

func (s *survey) isUnchanged(i int) bool { return s.entries[i].unchanged }

// forgetProof has entry i surveyed like any other.
func (s *survey) forgetProof(i int) {
	s.proofs[i], s.entries[i].unchanged, s.entries[i].inPlace = filechange.Proof{}, false, false
}

// reopenFolder has Commit set the mode and time of a folder that was found unchanged, and sync it.
func (s *survey) reopenFolder(i int) { s.entries[i].unchanged = false }

// Unchanged returns, right after Open, the entries that are known to be here as the sender has them.
// Their bytes are neither Held, Present nor Spared, and need not be written.
func (s *survey) Unchanged() (entries extent.Set) {
	for i := range s.entries {
		if s.isUnchanged(i) && !s.isOmitted(i) {
			entries.Add(extent.Extent{Start: int64(i), End: int64(i) + 1})
		}
	}
	return entries
}
