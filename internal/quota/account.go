package quota

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/naming"
)

const syncInterval = time.Second

// An account is the count for one name, as this process last saw it.
type account struct {
	name string

	mu       sync.Mutex
	tally    tally
	unsaved  bool // the file may lack some of the tally
	syncedAt time.Time
}

// update changes an account's tally. While its file fails, the count goes on in memory.
func (d *Caps) update(a *account, period Period, mustSync bool, change func(*tally)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if period == Run {
		change(&a.tally)
		return
	}
	path := filepath.Join(d.folder, naming.Hash(a.name))
	file, err := d.rewrite(a, path, change)
	if err == nil && (mustSync || time.Since(a.syncedAt) >= syncInterval) {
		a.syncedAt, err = time.Now(), file.Sync()
	}
	if file != nil {
		err = cmp.Or(err, file.Close())
	}
	if err != nil && !a.unsaved {
		d.warn(fmt.Errorf("cannot save the use of link %s in %q: %w; only this process counts it meanwhile", a.name, path, fserror.Cause(err)))
	}
	a.unsaved = err != nil
}

// rewrite makes the change whatever fails. It returns the file, if that could be opened,
// to be synced without the lock.
func (d *Caps) rewrite(a *account, path string, change func(*tally)) (file *os.File, err error) {
	unlock, err := d.lock()
	if err == nil {
		defer unlock()
		file, err = os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
	}
	var record []byte
	if err == nil {
		record, err = io.ReadAll(io.LimitReader(file, maxRecord))
	}
	if err != nil {
		change(&a.tally)
		return file, err
	}
	saved, sound := decode(record, a.name)
	if !sound && !a.unsaved {
		d.warn(fmt.Errorf("the record of link %s in %q is damaged, or of a later release; its count starts again", a.name, path))
	}
	saved[0] = a.tally[0] // Run is never saved
	known := a.tally
	a.tally = saved
	if !sound || a.unsaved {
		a.tally.merge(known)
	}
	change(&a.tally)
	if a.tally != saved || !sound {
		_, err = file.WriteAt(a.tally.encode(a.name), 0)
	}
	return file, err
}
