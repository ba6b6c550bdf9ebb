// Package store puts a received byte stream on disk, so that an interrupted
// transfer resumes and a final name only ever shows a whole file.
// docs/storage.md has the layout and the crash invariants.
package store

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/files/handles"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/stamp"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Store receives one transfer. Goroutines may share it.
type Store struct {
	layout
	overwrite bool
	disk      *disk.Folder
	log       *log
	files     handles.Cache[*disk.File] // partial files by entry; existing ones by ^entry
	stop      func()                    // ends the background work and waits for it

	// What Open found.
	slots     []slot              // by entry
	stamps    map[int]stamp.Stamp // of the existing files of the right size
	existing  extent.Set          // their extents
	inherited extent.Set          // what earlier runs left in partial files
	resumed   bool                // earlier runs left data, if maybe of other files

	// Reads and writes share life; Commit and Close hold it alone.
	life  sync.RWMutex
	phase phase

	mu       sync.Mutex
	written  extent.Set // by this run
	unlogged extent.Set // written but not yet in the journal
	unsynced extent.Set // written since the last sync began
	doubted  extent.Set // found to differ, and so to be written before Commit
	failure  error      // the first failure to write, sync or journal
}

type phase uint8

const (
	receiving phase = iota
	stopped         // Commit was tried
	released        // the journal is gone, and the names may be someone else's
	closed
)

// A slot is the state of one entry.
type slot struct {
	// reach is how far this run has read or written the partial file. If the
	// file is ever shorter, someone else has destroyed verified bytes.
	reach    atomic.Int64
	inPlace  bool // the final name holds this folder, this symlink or a file of this size
	leftover bool // an earlier run made the partial file, so it may hold any bytes
}

// Open claims the manifest's names and finds what is there already. It reads
// no file's contents. After a refusal everything is as it was.
func Open(o Options, m *manifest.Manifest) (*Store, error) {
	return open(o, m, nil, 500*time.Millisecond)
}

func open(o Options, m *manifest.Manifest, hook disk.Hook, interval time.Duration) (*Store, error) {
	l, err := resolve(o, m)
	if err != nil {
		return nil, err
	}
	if err := l.checkNames(); err != nil {
		return nil, err
	}
	s := &Store{layout: l, overwrite: o.Overwrite, slots: make([]slot, m.Len())}
	if s.disk, err = disk.Open(l.dir, hook); err != nil {
		return nil, s.cannot("open", ".", err)
	}
	if err := s.begin(); err != nil {
		if s.log != nil && s.log.fresh {
			_ = s.exclusively(s.removeJournal) // the first error says more
		}
		_ = s.release()
		return nil, err
	}
	s.stop = s.startBackground(interval)
	return s, nil
}

func (s *Store) begin() error {
	var related []string
	err := s.exclusively(func() (err error) {
		related, err = s.claim()
		return err
	})
	if err != nil {
		return err
	}
	if err := s.probeNames(); err != nil {
		return err
	}
	if err := s.survey(); err != nil {
		return err
	}
	return s.resume(related)
}

// Held returns the extents that Open believed to be in partial files and,
// with Overwrite, those of existing files of the right size. Where they
// differ from the source, WriteAt mends them.
func (s *Store) Held() extent.Set {
	if !s.overwrite {
		return slices.Clone(s.inherited)
	}
	return normalize(slices.Concat(s.inherited, s.existing))
}

// Present returns the extents of the existing files of the right size that
// may not be replaced. It shares nothing with Held.
func (s *Store) Present() extent.Set {
	if s.overwrite {
		return nil
	}
	return slices.Clone(s.existing)
}

// Mismatch notes that a held or present piece differs from the source. It
// returns nil if the piece may be written anew, which Commit then insists on.
func (s *Store) Mismatch(piece manifest.Piece) error {
	if s.isPresent(piece.Entry) {
		return s.exists(piece.Entry, "has other contents")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.doubted.Add(piece.Extent)
	return nil
}

func (s *Store) isPresent(i int) bool { return s.slots[i].inPlace && !s.overwrite }

// Close ends the store's work and frees its names. Unless Commit succeeded,
// it first records and syncs what has arrived, or removes it if there is
// nothing to resume from. Further calls do nothing.
func (s *Store) Close() error {
	s.life.Lock()
	defer s.life.Unlock()
	if s.phase == closed {
		return nil
	}
	s.stop()
	err := s.cannot("close files in", ".", s.files.Close())
	switch {
	case s.phase == released:
	case s.isStream() || (!s.resumed && len(s.written) == 0):
		err = cmp.Or(err, s.removePartials(), s.exclusively(s.removeJournal))
	default:
		err = cmp.Or(err, s.record(), s.sync())
	}
	s.phase = closed
	return cmp.Or(err, s.release())
}

func (s *Store) release() error {
	var err error
	if s.log != nil {
		err = s.log.file.Close()
	}
	return s.cannot("close files in", ".", cmp.Or(err, s.disk.Close()))
}

// usable returns why e cannot be read or written now. The caller holds life.
func (s *Store) usable(e extent.Extent) error {
	if s.phase != receiving {
		return fault.Other.Errorf("the transfer into %q has already ended", s.dir)
	}
	if !s.m.Contains(e) {
		return fault.Protocol.Errorf("bytes %d to %d lie outside the transfer", e.Start, e.End)
	}
	return s.fail(nil)
}

// fail notes err, if it is the first failure, and returns the first failure.
func (s *Store) fail(err error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failure = cmp.Or(s.failure, err)
	return s.failure
}

// normalize makes a set, in place, of extents in any order. Adding them one
// by one could take quadratic time.
func normalize(extents []extent.Extent) extent.Set {
	slices.SortFunc(extents, func(a, b extent.Extent) int { return cmp.Compare(a.Start, b.Start) })
	set := extent.Set(extents[:0])
	for _, e := range extents {
		set.Add(e)
	}
	return set
}
