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

// IsLocked reports whether there is a file with this name whose lock is held.
func (d *Folder) IsLocked(name string) bool {
	f, err := d.Open(name)
	if err != nil {
		return false
	}
	defer func() { _ = f.Close() }()
	err = f.lock(false)
	return errors.Is(err, ErrLocked) || err != nil && d.isClaimed(name)
}

func (f *File) lock(exclusive bool) error {
	return f.folder.do(OpLock, f.name, func() error { return lockFile(f.file, exclusive) })
}

// Lock takes the folder's lock, which receivers hold only briefly. It fails with ErrLocked
// if nobody in this process has got the lock for the length of the timeout.
func (d *Folder) Lock(timeout time.Duration) (unlock func(), err error) {
	began := time.Now()
	line, leave := joinTurnstile(d.root.Name())
	if !line.enter(began, timeout) {
		leave()
		return nil, ErrLocked
	}
	for pause := 100 * time.Microsecond; ; pause = min(2*pause, 20*time.Millisecond) {
		release, err := d.lock()
		if err == nil {
			line.noteLocked()
			return func() { release(); line.exit(); leave() }, nil
		} else if !errors.Is(err, ErrLocked) || line.timeLeft(began, timeout) <= 0 {
			line.exit()
			leave()
			return nil, err
		}
		time.Sleep(pause/2 + rand.N(pause)) // so that two who back off do not meet again
	}
}
