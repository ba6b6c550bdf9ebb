package disk

import (
	"errors"
	"math/rand/v2"
	"time"
)

// ErrLocked says that someone else holds a lock. Locks keep out other opens in
// this process as well as other processes, and die with their process.
var ErrLocked = errors.New("locked")

// Lock takes the file's lock until Close, or fails at once with ErrLocked.
func (f *File) Lock() error {
	err := f.lock(true)
	if err != nil && !errors.Is(err, ErrLocked) {
		return f.claim()
	}
	return err
}

// IsLocked reports whether the lock is held.
func (f *File) IsLocked() bool {
	err := f.lock(false)
	return errors.Is(err, ErrLocked) || err != nil && f.folder.isClaimed(f.name)
}

func (f *File) lock(exclusive bool) error {
	return f.folder.do(OpLock, f.name, func() error { return lockFile(f.file, exclusive) })
}

// Exclusively runs work while no other receiver does so in this folder. It
// fails with ErrLocked if its turn has not come in time.
func (d *Folder) Exclusively(patience time.Duration, work func() error) error {
	deadline := time.Now().Add(patience)
	for pause := 100 * time.Microsecond; ; pause = min(2*pause, 20*time.Millisecond) {
		unlock, err := d.lock()
		if err == nil {
			defer unlock()
			return work()
		}
		if !errors.Is(err, ErrLocked) || time.Now().After(deadline) {
			return err
		}
		time.Sleep(pause/2 + rand.N(pause)) // so that two who back off do not meet again
	}
}
