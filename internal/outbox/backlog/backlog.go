// Package backlog decides which of an outbox's files are sent next, and when. It does no I/O and
// reads no clock.
//
// A file waits until it has settled, which means that it has stopped changing. It is then ready, and is sent
// in a Batch with other files of its folder. A file that fails waits again, each time for longer. A file
// that changes starts afresh, unless it is growing. The caller removes the files that need nothing more.
package backlog

import (
	"time"
)

// MaxFiles bounds the files that are known at once.
const MaxFiles = 4_000_000

// A Key names a file by the index of its watched folder and its path within that folder.
type Key struct {
	Folder int
	Path   string
}

// A Version identifies a file's state. It differs between files, and changes whenever a file does.
type Version [16]byte

// A File is what a scan has found out about a file.
type File struct {
	Key
	Version  Version
	Size     int64 // of what there is to send
	Modified int64 // older files are sent first
	Rank     int   // a lower rank is more urgent
	// Stored says that the receiver probably has the file, so that handling it needs no link.
	Stored bool
	// Growing says that the file keeps its turn when it changes, even in a batch that is being sent.
	Growing bool
}

type stage uint8

const (
	waiting stage = iota
	ready
	sending
)

type entry struct {
	File
	due       time.Time // while waiting
	place     int       // its index in its queue, while waiting or ready
	stage     stage
	failures  uint8
	seen      bool // in this scan
	postponed bool
}

// A Backlog is the files of some folders.
type Backlog struct {
	entries map[Key]*entry
	waiting queue
	classes [2]class // files that have not failed, and those that have
	unsent  []int    // by folder, the files that are not Stored
	limit   limit
}

// A class holds the ready files that have failed before, or those that have not. Each class has
// its own pause, so that files which keep failing do not delay the others.
type class struct {
	ready       []queue // by folder
	failures    int     // of whole batches, in a row
	pausedUntil time.Time
}

// New returns an empty Backlog for so many folders.
func New(folders int) *Backlog {
	b := &Backlog{entries: make(map[Key]*entry), waiting: queue{before: dueSooner}, unsent: make([]int, folders), limit: firstLimit}
	for i := range b.classes {
		for range folders {
			b.classes[i].ready = append(b.classes[i].ready, queue{before: goesFirst})
		}
	}
	return b
}

// Observe takes a file's current state. A file that is new or has changed will be ready at settledAt.
// Observe returns false, and leaves the file out, if the Backlog already has room files.
func (b *Backlog) Observe(f File, settledAt time.Time, room int) bool {
	switch e := b.entries[f.Key]; {
	case e == nil || e.Stored != f.Stored || e.Growing != f.Growing:
	case e.Growing:
		b.leave(e)
		e.Version, e.Size, e.seen = f.Version, f.Size, true
		b.enter(e, e.stage)
		return true
	case e.Version == f.Version:
		e.seen = true
		return true
	case e.Size == f.Size && e.Modified == f.Modified && !e.postponed && e.due.Before(settledAt):
		settledAt = e.due // a new mode or owner does not cost a file its turn
	}
	b.Forget(f.Key)
	if len(b.entries) >= room {
		return false
	}
	b.add(&entry{File: f, due: settledAt})
	return true
}

// Changed reports whether a file is known with another size or time.
func (b *Backlog) Changed(f File) bool {
	e := b.entries[f.Key]
	return e != nil && (e.Size != f.Size || e.Modified != f.Modified)
}

// Postpone removes a file from any batch, and makes it wait until the given time or until it changes.
func (b *Backlog) Postpone(f File, until time.Time) {
	b.Forget(f.Key)
	b.add(&entry{File: f, due: until, postponed: true})
}

// EndPostponement forgets a postponed file, so that the next Observe treats it as new.
func (b *Backlog) EndPostponement(key Key) {
	if e := b.entries[key]; e != nil && e.postponed && e.stage != sending {
		b.Forget(key)
	}
}

func (b *Backlog) add(e *entry) {
	e.seen, b.entries[e.Key] = true, e
	b.enter(e, waiting)
}

// Forget removes a file, if it is known.
func (b *Backlog) Forget(key Key) {
	if e := b.entries[key]; e != nil {
		b.leave(e)
		delete(b.entries, key)
	}
}

// Rescan calls scan, and then forgets the files that scan did not pass to Observe.
func (b *Backlog) Rescan(scan func()) {
	for _, e := range b.entries {
		e.seen = false
	}
	scan()
	for key, e := range b.entries {
		if !e.seen {
			b.Forget(key)
		}
	}
}

// Unsent returns the number of files that have not been delivered yet.
func (b *Backlog) Unsent() (count int) {
	for _, n := range b.unsent {
		count += n
	}
	return count
}

func (b *Backlog) move(e *entry, to stage) {
	b.leave(e)
	b.enter(e, to)
}

func (b *Backlog) enter(e *entry, to stage) {
	e.stage = to
	b.count(e, 1)
	if q := b.queueOf(e); q != nil {
		q.add(e)
	}
}

func (b *Backlog) leave(e *entry) {
	b.count(e, -1)
	if q := b.queueOf(e); q != nil {
		q.remove(e)
	}
}

func (b *Backlog) count(e *entry, change int) {
	if !e.Stored {
		b.unsent[e.Folder] += change
	}
}

func (b *Backlog) queueOf(e *entry) *queue {
	switch e.stage {
	case waiting:
		return &b.waiting
	case ready:
		return &b.classes[e.class()].ready[e.Folder]
	}
	return nil
}

func (e *entry) class() int { return min(int(e.failures), 1) }
