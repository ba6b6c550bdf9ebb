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

// startBackground journals and syncs at each interval. The two do not wait for
// each other, so a killed process loses one interval however slow the disk is.
func (s *Store) startBackground(interval time.Duration) (stop func()) {
	var workers sync.WaitGroup
	done := make(chan struct{})
	for _, work := range []func() error{s.record, s.sync} {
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

// renew makes sure that the names are still ours.
func (s *Store) renew() error { return s.cannot("go on in", ".", s.log.file.Renew()) }

// record appends what was written since the last call to the journal.
func (s *Store) record() error {
	s.listenForKnock()
	if err := s.renew(); err != nil {
		return err
	}
	news := s.take(&s.unlogged)
	if s.isStream() {
		return nil
	}
	var frames journal.Encoder
	for _, e := range news {
		for piece := range s.m.Pieces(e) {
			frames.Add(journal.Span{Path: s.final(piece.Entry), Offset: piece.Offset, Length: piece.Len()})
		}
	}
	err := s.log.append(frames.Bytes())
	if err != nil { // Close tries again
		s.mu.Lock()
		defer s.mu.Unlock()
		s.unlogged = extent.Union(append(news, s.unlogged...))
	}
	return s.cannot("write", s.log.name, err)
}

// sync makes durable what was written since the last call, and the journal.
func (s *Store) sync() error {
	return s.log.covering(func() error {
		var entries []int
		for _, e := range s.take(&s.unsynced) {
			for piece := range s.m.Pieces(e) {
				entries = append(entries, piece.Entry)
			}
		}
		if len(entries) == 0 && !s.log.isAhead() {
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
	folders := []string{".", path.Dir(s.log.name)}
	for _, i := range entries {
		f, err := s.disk.OpenFile(s.partial(i), os.O_RDWR)
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
			continue // a failed Commit got to it, or Commit will miss it
		}
		if err == nil {
			err = cmp.Or(batch.Add(f), f.Close())
		}
		if err != nil {
			return s.cannot("sync", s.final(i), err)
		}
		folders = append(folders, path.Dir(s.partial(i)))
	}
	if err := batch.Add(s.log.file); err != nil {
		return s.cannot("sync", s.log.name, err)
	}
	slices.Sort(folders)
	for _, name := range slices.Compact(folders) {
		if err := s.disk.SyncFolder(name); err != nil {
			return s.cannot("sync", name, err)
		}
	}
	return nil
}
