package store

import "time"

// A receiver that wants names which another holds knocks: it gives the holder's journal
// a time that no write would. That works wherever a journal does, and needs no way to
// reach the other process.

// knockTime is one that FAT can store too.
var knockTime = time.Date(1981, 1, 1, 0, 0, 0, 0, time.UTC)

// knockLife is how long a knock counts. It covers two looks of the holder.
const knockLife = 1200 * time.Millisecond

// knock asks the holder of a journal for its name, and returns the error for now.
func (s *Store) knock(journal, name string) error {
	if s.yields {
		_ = s.disk.SetTime(journal, knockTime) // the error says enough
	}
	return s.busy(name)
}

func (s *Store) listenForKnock() {
	if !s.yields {
		return
	}
	if info, err := s.log.file.Stat(); err == nil && info.ModTime().Year() <= knockTime.Year() {
		s.knockedAt.Store(new(time.Now()))
		_ = s.disk.SetTime(s.log.name, time.Now()) // or else the knock only counts for longer
	}
}

// Wanted reports whether another receiver has just asked for these names. It never waits.
func (s *Store) Wanted() bool {
	at := s.knockedAt.Load()
	return at != nil && time.Since(*at) < knockLife
}
