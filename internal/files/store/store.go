// Package store puts a received byte stream on disk, so that an interrupted transfer
// resumes and a final name only ever shows a whole file. docs/internals/storage.md has the
// layout and the crash invariants.
//
// A transfer goes through five steps, and the name of each file here begins with its step.
//
//   - Claim: lock the journal, which keeps other receivers away from the top-level names.
//   - Survey: find what the folder holds and plan what to do. This step only reads.
//   - Reserve: set room aside, within the folder's quota and on the disk.
//   - Write: put the stream into hidden partial files, and list the progress in the journal.
//   - Commit: give everything its final name, durably, and remove the working files.
//
// Open does the first three steps. It surveys under the claim, because until then another
// receiver may change what it would find. Survey does the second step alone.
package store

import (
	"cmp"
	"errors"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/change"
	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/handles"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Store receives one transfer. Goroutines may share it.
type Store struct {
	*survey
	folders         opener
	disk            *disk.Folder
	journal         *journalFile
	files           handles.Cache[*disk.File] // partial files by entry; existing files by ^entry, and bases after those
	readSums        filechange.ReadSums       // of the existing files
	progress        []entryProgress           // by entry
	handoverAskedAt atomic.Pointer[time.Time]
	reservation     *reservation // of room on the disk
	quota           *quota       // nil if the folder has none
	strays          []leftover   // see findStrays; Budget.reclaiming guards it
	dryRun          *dryRun      // nil unless Options.DryRun is set
	stopBackground  func()       // returns once the background work has ended

	// Reads and writes share phaseLock. Commit and Close hold it alone.
	phaseLock sync.RWMutex
	phase     phase
	restamped *manifest.Manifest
	arrivals
	// These belong to Commit.
	fingerprinter filechange.Fingerprinter
	lastProven    filechange.Stamp
	deleted       change.List
	deletedMore   bool  // than are listed
	undeleted     error // the first failure to delete

	mu          sync.Mutex
	written     extent.Set // by this run
	unjournaled extent.Set // written but not yet in the journal
	unsynced    extent.Set // written since the last sync began
	mismatched  extent.Set // found to differ, so it must be written before Commit
	failure     error      // the first failure to write, sync or journal
}

type phase uint8

const (
	receiving phase = iota
	stopped         // Commit was tried
	released        // the journal no longer lists this transfer, and another receiver may have its names
	closed
)

// An entryProgress is what has happened to one entry since the survey.
type entryProgress struct {
	// reach is how far this run has read or written the partial file. If the
	// file is ever shorter, another program has destroyed verified bytes.
	reach     atomic.Int64
	withdrawn atomic.Bool // the sender, and not the store, left the entry out
	unproven  atomic.Bool // a program may have written to the file, at either end, without changing its stamp
	change    change.Kind
	appeared  bool // the final name held a folder when Commit began
	joined    bool // the entry is a growing file, and is appended to its copy
}

// Open claims the manifest's names, surveys the folder and reserves room, for which it may
// wait until other transfers have ended. It reads no file's contents. If it refuses the
// transfer, it leaves the folder as it was.
func Open(o Options, m *manifest.Manifest) (*Store, error) {
	return open(o, m, nil, 500*time.Millisecond)
}

func open(o Options, m *manifest.Manifest, hook disk.Hook, interval time.Duration) (*Store, error) {
	if o.DryRun {
		return openDryRun(o, m, hook)
	}
	o.Budget = cmp.Or(o.Budget, NewBudget(nil, nil))
	a := admission{options: o, destination: destination{m: m}, folders: o.opener(disk.ReadWrite, hook), reservation: &reservation{budget: o.Budget}, began: time.Now()}
	s, err := a.run()
	if err != nil {
		return nil, err
	}
	s.stopBackground = s.startBackground(interval)
	return s, nil
}

// openOnce does the work of Open, but fails where that would wait.
func (a *admission) openOnce() (*Store, error) {
	found, err := newSurvey(a.options, a.m, a.folders)
	if err != nil {
		return nil, err
	}
	a.destination = found.destination
	// Leftovers give way where nobody attends the transfers. A user can choose what to delete.
	if a.options.IsFolder || a.options.Outbox {
		a.options.Budget.account(a.dir)
	}
	s := &Store{survey: found, folders: a.folders, progress: make([]entryProgress, a.m.Len()), reservation: a.reservation}
	s.pending, s.sender = a.options.Pending, a.options.Sender
	if err := s.makeMissingFolder(); err != nil {
		return nil, err
	}
	if s.disk, err = a.folders.open(s.dir); err != nil {
		return nil, err
	}
	s.view = s.disk
	if err = s.claimAndSurvey(); err == nil {
		err = a.reserve(s)
	}
	if err != nil {
		if s.journal != nil && s.journal.created {
			_ = s.withFolderLock(s.removeJournalLocked) // the first error says more
		}
		_ = s.release()
		return nil, err
	}
	return s, nil
}

func (s *Store) claimAndSurvey() error {
	if err := s.withFolderLock(s.claimLocked); err != nil {
		return err
	}
	if err := s.run(s.journal.file, s.probeNames); err != nil {
		return err
	}
	for _, v := range s.volumes[1:] {
		s.disk.AddVolume(v.folder)
	}
	filechange.WaitForClock(maps.Values(s.stamps))
	return s.takeOverPartials()
}

// Close ends the store's work and frees its names. Unless Commit succeeded,
// it first records and syncs what has arrived, or removes the working files if there is
// nothing to resume from. Further calls do nothing.
func (s *Store) Close() error { return s.close(true) }

// Discard is Close for data that nobody will want. It keeps what earlier runs left.
func (s *Store) Discard() error { return s.close(false) }

func (s *Store) close(keep bool) error {
	s.phaseLock.Lock()
	defer s.phaseLock.Unlock()
	if s.phase == closed {
		return nil
	} else if s.dryRun != nil {
		s.phase = closed
		return cmp.Or(s.files.Close(), s.disk.Close())
	}
	s.stopBackground()
	defer s.reservation.end(s.phase == released)
	err := s.cannot("close files in", ".", s.files.Close())
	switch {
	case s.phase == released, errors.Is(s.journal.file.Renew(), disk.ErrClaimLost):
	case s.isStream() || (!s.resumed && (!keep || len(s.written) == 0) && len(s.pendingModes) == 0):
		err = cmp.Or(err, s.removePartials(), s.withFolderLock(s.removeJournalLocked))
	default:
		err = cmp.Or(err, s.updateJournal(), s.sync())
	}
	err = cmp.Or(err, s.release())
	s.phase = closed
	return err
}

func (s *Store) release() error {
	var err error
	if s.journal != nil {
		err = s.journal.close()
	}
	if s.resumed || s.phase != released {
		s.reservation.budget.forgetLeftovers()
	}
	s.settleQuota()
	return s.cannot("close files in", ".", cmp.Or(err, s.disk.Close()))
}

// checkUsableLocked returns why e cannot be read or written now. It needs phaseLock.
func (s *Store) checkUsableLocked(e extent.Extent) error {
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
