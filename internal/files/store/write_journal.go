package store

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path"
	"slices"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/journal"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// startBackground updates the journal and syncs at each interval. The two do not wait for
// each other, so a killed process loses one interval however slow the disk is.
func (s *Store) startBackground(interval time.Duration) (stop func()) {
	var workers sync.WaitGroup
	done := make(chan struct{})
	for _, work := range []func() error{s.updateJournal, s.sync} {
		workers.Go(func() {
			ticker := time.NewTicker(interval)
			defer ticker.Stop()
			for s.fail(nil) == nil {
				select {
				case <-done:
					return
				case <-ticker.C:
					_ = s.fail(work()) // the next call reports it
				}
			}
		})
	}
	return sync.OnceFunc(func() {
		close(done)
		workers.Wait()
	})
}

// take empties one of the sets that mu guards, and returns what it held.
func (s *Store) take(set *extent.Set) extent.Set {
	s.mu.Lock()
	defer s.mu.Unlock()
	taken := *set
	*set = nil
	return taken
}

// updateJournal appends what was written since the last call to the journal.
func (s *Store) updateJournal() error {
	s.checkHandoverRequest()
	if err := s.renewClaim(); err != nil {
		return err
	}
	news := s.take(&s.unjournaled)
	if s.isStream() {
		return nil
	}
	var frames journal.Encoder
	for _, e := range news {
		for piece := range s.m.Pieces(e) {
			frames.Add(journal.Span{Path: s.finalName(piece.Entry), Offset: piece.Offset, Length: piece.Len()})
		}
	}
	err := s.journal.append(frames.Bytes())
	if err != nil { // Close tries again
		s.mu.Lock()
		defer s.mu.Unlock()
		s.unjournaled = extent.Union(append(news, s.unjournaled...))
	}
	return s.cannot("write", s.journalName, err)
}

// sync makes the journal durable, and all that was written since the last call.
func (s *Store) sync() error {
	return s.journal.syncWith(func() error {
		var entries []int
		for _, e := range s.take(&s.unsynced) {
			for piece := range s.m.Pieces(e) {
				entries = append(entries, piece.Entry)
			}
		}
		if len(entries) == 0 && !s.journal.hasUnsynced() {
			return nil
		}
		entries = slices.Compact(entries)
		batch := s.disk.Batch(len(entries))
		if batch.NeedsFiles() {
			if err := s.syncEach(batch, entries); err != nil {
				return err
			}
		}
		return s.cannot("sync", ".", batch.Finish())
	})
}

func (s *Store) syncEach(batch disk.Batch, entries []int) error {
	folders := []string{".", path.Dir(s.journalName)}
	for _, i := range entries {
		f, err := s.disk.OpenFile(s.partialName(i), os.O_RDWR)
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
			continue // a failed Commit has renamed it or set its mode, or else Commit will report it
		}
		if err == nil {
			err = cmp.Or(batch.Add(f), f.Close())
		}
		if err != nil {
			return s.cannot("sync", s.finalName(i), err)
		}
		folders = append(folders, path.Dir(s.partialName(i)))
	}
	if err := batch.Add(s.journal.file); err != nil {
		return s.cannot("sync", s.journalName, err)
	}
	slices.Sort(folders)
	for _, name := range slices.Compact(folders) {
		if err := s.disk.SyncFolder(name); err != nil {
			return s.cannot("sync", name, err)
		}
	}
	return nil
}

// A journalFile is this transfer's open journal.
type journalFile struct {
	file    *disk.File
	created bool         // by this run
	header  []byte       // as this run would write it
	close   func() error // releases the journal's lock; may be called more than once

	mu      sync.Mutex
	end     int64
	synced  int64 // the data that the journal lists up to here is durable
	revoked bool
}

// reset leaves only the header. It never empties the file, so that other receivers can
// read the names at any moment.
func (l *journalFile) reset() error {
	if err := l.file.WriteAt(l.header, 0); err != nil {
		return err
	}
	return l.cut(int64(len(l.header)))
}

// cut drops everything from end on.
func (l *journalFile) cut(end int64) error {
	l.end, l.synced = end, end
	if info, err := l.file.Stat(); err != nil || info.Size() == end {
		return err
	}
	return l.file.Truncate(end)
}

// append adds frames. After a failure the next call overwrites the torn part.
func (l *journalFile) append(frames []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.revoked || len(frames) == 0 {
		return nil
	}
	if err := l.file.WriteAt(frames, l.end); err != nil {
		return err
	}
	l.end += int64(len(frames))
	return nil
}

// syncWith runs sync, which must make durable all that the journal lists.
func (l *journalFile) syncWith(sync func() error) error {
	l.mu.Lock()
	end := l.end
	l.mu.Unlock()
	err := l.revokeOnError(sync())
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.revoked {
		l.synced = end
	}
	return err
}

// revokeOnError returns the result of a sync. After a failed sync, the system may go on
// serving bytes from its cache that never reach the disk, and those would pass the check
// of a resumed transfer. So the journal then takes back what it has listed since the last
// good sync, and lists no more.
func (l *journalFile) revokeOnError(err error) error {
	if err != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.revoked = true
		_ = l.cut(l.synced) // the sync's error says more
	}
	return err
}

// hasUnsynced reports whether the journal has grown since the last sync began.
func (l *journalFile) hasUnsynced() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.end > l.synced
}
