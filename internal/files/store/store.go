// Package store puts a received byte stream on disk, so that an interrupted
// transfer resumes and a final name only ever shows a whole file.
// docs/internals/storage.md has the layout and the crash invariants.
package store

import (
	"cmp"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/handles"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/journal"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Store receives one transfer. Goroutines may share it.
type Store struct {
	layout
	overwrite, keepGoing, yields bool
	keepBoth, custody, more      bool
	knockedAt                    atomic.Pointer[time.Time]
	policy                       omission.Policy
	watch                        *watchdog.Watchdog
	disk                         *disk.Folder
	log                          *log
	files                        handles.Cache[*disk.File] // partial files by entry; existing ones by ^entry
	tally                        filechange.ReadSums       // of the existing files
	stop                         func()                    // ends the background work and waits for it

	// What Open found.
	journals  string                   // this user's folder for journals of several names
	stages    map[string]string        // this user's partial file or folder, by top-level name
	volumes   []volume                 // the receiving folder first
	slots     []slot                   // by entry
	stamps    map[int]filechange.Stamp // of the existing files that are compared
	existing  extent.Set               // the parts of the stream that they may hold
	barriers  map[int]error            // why one of them must stay as it is in spite of Overwrite or KeepBoth
	links     map[int]int              // the file that each hard link is made from
	leftovers map[int]int64            // the sizes of the partial files of earlier runs, which may hold any bytes
	inherited extent.Set               // what those runs recorded of them
	resumed   bool                     // earlier runs left data, if maybe of other files

	// Reads and writes share life; Commit and Close hold it alone.
	life      sync.RWMutex
	phase     phase
	unsettled map[int]journal.Folder // the folders whose modes are yet to be set
	restamped *manifest.Manifest
	numbered  map[int]string      // see location; only Open and Commit change it
	listings  map[string][]string // the sorted names in the folders where one was taken

	mu       sync.Mutex
	written  extent.Set // by this run
	unlogged extent.Set // written but not yet in the journal
	unsynced extent.Set // written since the last sync began
	doubted  extent.Set // found to differ, and so to be written before Commit
	failure  error      // the first failure to write, sync or journal
	refused  int
	untold   []omission.Omission // refusals that the caller has yet to take
	warnings []string            // likewise
}

type phase uint8

const (
	receiving phase = iota
	stopped         // Commit was tried
	released        // the journal lists nothing of this transfer, and the names may be someone else's
	closed
)

// A slot is the state of one entry.
type slot struct {
	// reach is how far this run has read or written the partial file. If the
	// file is ever shorter, someone else has destroyed verified bytes.
	reach       atomic.Int64
	omitted     atomic.Bool
	withdrawn   atomic.Bool // it was the sender who left it out
	volume      int32
	group       uint32 // one more than the group that a folder around it passes on, or 0
	inPlace     bool   // the final name holds this folder, this symlink or a file of this size
	likelySame  bool   // that file has the sender's time too
	replaces    bool   // the final name holds something that may be replaced, or that a numbered name gets past
	appeared    bool   // it held a folder when Commit began
	stagedAtTop bool   // an earlier run made its partial file outside its mount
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
	oneFolder := len(l.roots) == 1 && m.Kind(0) == manifest.Dir
	s := &Store{
		layout: l, overwrite: o.Overwrite, yields: o.Yields, keepGoing: o.KeepGoing && !l.isStream(), watch: o.watch(),
		slots: make([]slot, m.Len()), volumes: []volume{{folder: "."}}, stages: make(map[string]string),
		stamps: make(map[int]filechange.Stamp), barriers: make(map[int]error), links: make(map[int]int),
		unsettled: make(map[int]journal.Folder), custody: o.Custody, more: o.More && oneFolder,
		keepBoth: !o.Overwrite && (o.KeepBoth || o.Outbox && o.Custody && oneFolder), numbered: make(map[int]string), listings: make(map[string][]string),
	}
	s.policy = omission.Choose(s.keepGoing, m.Len() > 1)
	if err := s.checkNames(); err != nil {
		return nil, err
	}
	if s.disk, err = disk.Open(l.dir, s.watch, hook); err != nil {
		return nil, s.cannot("open", ".", err)
	}
	if err := s.begin(o.MakeLinks); err != nil {
		if s.log != nil && s.log.fresh {
			_ = s.exclusively(s.removeJournal) // the first error says more
		}
		_ = s.release()
		return nil, err
	}
	s.stop = s.startBackground(interval)
	return s, nil
}

func (s *Store) begin(makeLinks bool) error {
	var related []string
	err := s.exclusively(func() (err error) {
		related, err = s.claim()
		return err
	})
	if err != nil {
		return err
	}
	if err := s.survey(); err != nil {
		return err
	}
	if err := s.probeNames(); err != nil {
		return err
	}
	if makeLinks {
		s.planLinks()
	}
	_ = s.eachWanted(func(i int) error { // never fails
		if old, compared := s.stamps[i]; compared {
			file := s.m.Extent(i)
			s.existing.Add(extent.Extent{Start: file.Start, End: file.Start + min(old.Size, file.Len())})
		}
		return nil
	})
	s.warnOfOverwrite()
	clear(s.listings) // they will be out of date by Commit
	return s.resume(related)
}

// Close ends the store's work and frees its names. Unless Commit succeeded,
// it first records and syncs what has arrived, or removes it if there is
// nothing to resume from. Further calls do nothing.
func (s *Store) Close() error { return s.close(true) }

// Discard is Close for data that nobody will want. What earlier runs left is kept.
func (s *Store) Discard() error { return s.close(false) }

func (s *Store) close(keep bool) error {
	s.life.Lock()
	defer s.life.Unlock()
	if s.phase == closed {
		return nil
	}
	s.stop()
	err := s.cannot("close files in", ".", s.files.Close())
	switch {
	case s.phase == released, errors.Is(s.log.file.Renew(), disk.ErrClaimLost):
	case s.isStream() || (!s.resumed && (!keep || len(s.written) == 0) && len(s.unsettled) == 0):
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
		err = s.log.close()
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
