package store

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/files/store/disk"
)

// A transfer owns the names in its journal's header for as long as it holds that journal's
// lock, so any number of names take one descriptor. Journals are locked, tested and removed
// only under the folder's lock, which is the lock that "Locked" refers to here and in Commit.

// folderLockTimeout is how long to wait for the folder's lock.
const folderLockTimeout = 20 * time.Second

func (s *Store) withFolderLock(work func() error) error {
	unlock, err := s.disk.Lock(folderLockTimeout)
	if errors.Is(err, disk.ErrLocked) {
		return s.busy(".")
	} else if err != nil {
		return s.cannot("write in", ".", err)
	}
	defer unlock()
	return work()
}

// makeMissingFolder makes the receiving folder durably, if it does not exist.
func (s *Store) makeMissingFolder() error {
	if s.missingFrom == "" {
		return nil
	}
	d, err := s.folders.open(s.missingFrom)
	if err != nil {
		return err
	}
	defer func() { _ = d.Close() }()
	if err := d.Mkdir(filepath.Base(s.dir), 0o777); err != nil && !errors.Is(err, fs.ErrExist) { // another transfer may have been first
		return s.cannot("create", ".", err)
	}
	return destination{dir: s.missingFrom}.cannot("sync", ".", d.SyncFolder("."))
}

// claimLocked takes the top-level names, unless a running receiver has one of them.
func (s *Store) claimLocked() error {
	s.findJournals()
	for _, other := range s.related {
		if s.disk.IsLocked(other.name) {
			return s.askForHandover(other.name, other.Names[0])
		}
	}
	if err := s.openJournalLocked(); err != nil {
		return err
	}
	if err := s.journal.file.Lock(); errors.Is(err, disk.ErrLocked) {
		s.journal.created = false
		return s.askForHandover(s.journalName, s.roots[0])
	} else if err != nil {
		return s.cannot("lock", s.journalName, err)
	}
	if s.listsOurNames(s.journal.file) {
		return nil
	}
	return s.cannot("write in", ".", s.journal.reset())
}

// openJournalLocked opens our journal, which it creates if need be.
func (s *Store) openJournalLocked() error {
	if len(s.roots) > 1 {
		err := s.disk.Mkdir(s.journalFolder, 0o700)
		if errors.Is(err, fs.ErrExist) {
			if err := s.checkJournalName(); err != nil {
				return err
			}
		} else if err != nil {
			return s.cannot("write in", ".", err)
		}
	}
	f, err := s.disk.Create(s.journalName, 0o600)
	created := err == nil
	if errors.Is(err, fs.ErrExist) {
		if err := s.checkJournalName(); err != nil {
			return err
		}
		f, err = s.disk.OpenFile(s.journalName, os.O_RDWR)
	}
	if err != nil {
		s.removeEmptyJournalFolder()
		return s.cannot("write in", ".", err)
	}
	s.journal = &journalFile{file: f, close: sync.OnceValue(f.Close), created: created, header: s.journalHeader().Encode()}
	return nil
}

// takeOverPartials acts on what the survey has found of earlier runs. It either makes
// their partial files ready to be written again, or removes them and starts afresh.
func (s *Store) takeOverPartials() error {
	if !s.resumed {
		if s.earlier.hasPartials {
			if err := s.removePartials(); err != nil {
				return err
			}
		}
		return cmp.Or(s.cannot("write", s.journalName, s.journal.reset()), s.appendFolderModes())
	}
	if err := s.removeAll(s.earlier.useless...); err != nil {
		return err
	}
	for _, name := range s.earlier.readOnly {
		if err := s.disk.Chmod(name, 0o600); err != nil {
			return s.cannot("write", name, err)
		}
	}
	if len(s.related) > 0 {
		// The related journals go when any transfer of their names succeeds, so ours lists their data too.
		s.unjournaled = slices.Clone(s.resumable)
	}
	keep := s.journal.reset
	if length := max(s.earlier.journalLength, s.journal.end); length > 0 {
		keep = func() error { return s.journal.cut(length) }
	}
	return cmp.Or(s.cannot("write", s.journalName, keep()), s.appendFolderModes())
}

// A receiver asks another to hand over its names by giving the other's journal one certain time.
// That works wherever a journal does, and needs no way to reach the process.

// handoverTime is a time that FAT can store too.
var handoverTime = time.Date(1981, 1, 1, 0, 0, 0, 0, time.UTC)

// isHandoverRequest reports whether a journal with this time has been asked for. Any other time may
// come from a write, because a machine with no clock battery starts in 1970 or 1980. And while the
// clock itself passes handoverTime, a write looks the same as a request.
func isHandoverRequest(modified, now time.Time) bool {
	return modified.Equal(handoverTime) && now.Sub(handoverTime).Abs() > time.Minute
}

// handoverLife is how long a request counts. The holder looks for a new one twice in that time.
const handoverLife = 1200 * time.Millisecond

// askForHandover asks the holder of a journal for a name, and returns ErrBusy for now.
func (s *Store) askForHandover(journal, name string) error {
	if s.handsOver {
		_ = s.disk.SetTime(journal, handoverTime) // ErrBusy says enough
	}
	return s.busy(name)
}

func (s *Store) checkHandoverRequest() {
	if !s.handsOver {
		return
	}
	if info, err := s.journal.file.Stat(); err == nil && isHandoverRequest(info.ModTime(), time.Now()) {
		s.noteHandoverRequest()
		_ = s.disk.SetTime(s.journalName, time.Now()) // if this fails, the request only counts for longer
	}
}

func (s *Store) noteHandoverRequest() { s.handoverAskedAt.Store(new(time.Now())) }

// Wanted reports whether another transfer has just asked for these names, or for the room. It never waits.
func (s *Store) Wanted() bool {
	at := s.handoverAskedAt.Load()
	return at != nil && time.Since(*at) < handoverLife
}

// renewClaim makes sure that the names are still ours.
func (s *Store) renewClaim() error { return s.cannot("go on in", ".", s.journal.file.Renew()) }
