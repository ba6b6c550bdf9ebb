package store

import (
	"bytes"
	"slices"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// Distrust keeps the fingerprints of these entries from being remembered. It never waits.
func (s *Store) Distrust(entries extent.Set) {
	for _, run := range entries.Within(extent.Extent{End: int64(len(s.progress))}) {
		for i := run.Start; i < run.End; i++ {
			s.progress[i].unproven.Store(true)
		}
	}
}

// noteProof is called right after entry i has got its name, mode and time, so that another program
// has next to no time to change it first.
func (s *Store) noteProof(i int) {
	if s.memory == "" || s.m.Fingerprint(i) == 0 || s.isOmitted(i) || s.progress[i].withdrawn.Load() || s.storedName(i) != s.finalName(i) {
		return
	}
	if s.proofs[i] = (filechange.Proof{}); s.progress[i].unproven.Load() {
		return
	}
	name, kind := s.finalName(i), s.m.Kind(i)
	info, _ := s.disk.LstatNear(name)
	if info == nil || !isKind(info, kind) || s.fingerprinter.Fingerprint(info, func() string { return s.displayPath(name) }) == 0 {
		return
	}
	stamp := filechange.StampOf(info)
	asCompared := s.isKept(i) && stamp == s.stamps[i]
	asStored := info.Size() == s.m.Extent(i).Len() && info.ModTime().Equal(s.m.ModTime(i))
	if kind != manifest.File || asCompared || asStored {
		s.proofs[i] = stamp.Proof(s.m.Fingerprint(i))
		if !asCompared {
			s.lastProven = stamp
		}
	}
}

// noteProofsOfLinks renews the proofs of files with several names, because each new name has changed
// the stamp of them all.
func (s *Store) noteProofsOfLinks() {
	for link, source := range s.links {
		s.noteProof(source)
		s.noteProof(link)
	}
}

// saveProofs is called once all that they stand for is durable.
func (s *Store) saveProofs() {
	if s.memory == "" {
		return
	}
	unchanged := s.Unchanged().Len()
	proofs := slices.DeleteFunc(s.proofs, func(p filechange.Proof) bool { return p == filechange.Proof{} })
	if unchanged == int64(len(proofs)) && len(proofs) == s.knownProofs {
		s.memory.Touch()
		return
	}
	slices.SortFunc(proofs, func(a, b filechange.Proof) int { return bytes.Compare(a[:], b[:]) })
	encoded := make([]byte, 0, len(proofs)*proofSize)
	for _, p := range proofs {
		encoded = append(encoded, p[:]...)
	}
	s.memory.Save(encoded)
	// Whoever learns of success may edit a file at once, and that must change its stamp.
	filechange.WaitForClock(slices.Values([]filechange.Stamp{s.lastProven}))
}
