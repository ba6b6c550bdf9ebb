// Package backlog decides which of an outbox's files are sent next, and when. It does no
// I/O and reads no clock.
//
// A file waits until it has settled, is then ready, and is sent in a Batch with others of
// its folder. One that fails waits again, each time for longer. A change starts it afresh.
// The caller takes out the files that need nothing more.
package backlog

import (
	"time"
)

// MaxFiles bounds the files that are known at once.
const MaxFiles = 4_000_000

// A Key names a file by the number of its watched folder, and its path from there.
type Key struct {
	Folder int
	Path   string
}

// A Version differs between files, and whenever one has changed.
type Version [16]byte

// A File is what was seen of a file.
type File struct {
	Key
	Version  Version
	Size     int64
	Modified int64 // the older goes first
	Rank     int   // the lower is more urgent
	// Stored says that the receiver is likely to have it, so that its turn needs no link.
	Stored bool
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
	place     int       // in its queue, while waiting or ready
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

// A class has its own pause, so that files which keep failing delay no others.
type class struct {
	ready    []queue // by folder
	failures int     // of whole batches, in a row
	pausedTo time.Time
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

// Saw takes a file as it is now. If that is news, the file will be ready at settledAt. It
// returns false if the Backlog has so many files already that there is no room.
func (b *Backlog) Saw(f File, settledAt time.Time, room int) bool {
	switch e := b.entries[f.Key]; {
	case e == nil || e.Stored != f.Stored:
	case e.Version == f.Version:
		e.seen = true
		return true
	case e.Size == f.Size && e.Modified == f.Modified && !e.postponed && e.due.Before(settledAt):
		settledAt = e.due // a new mode or owner does not cost a file its turn
	}
	b.Gone(f.Key)
	if len(b.entries) >= room {
		return false
	}
	b.add(&entry{File: f, due: settledAt})
	return true
}

// Postpone takes a file from any batch, and has it wait until a time, unless it changes.
func (b *Backlog) Postpone(f File, until time.Time) {
	b.Gone(f.Key)
	b.add(&entry{File: f, due: until, postponed: true})
}

// EndPostponement makes a file that is postponed news to Saw.
func (b *Backlog) EndPostponement(key Key) {
	if e := b.entries[key]; e != nil && e.postponed && e.stage != sending {
		b.Gone(key)
	}
}

func (b *Backlog) add(e *entry) {
	e.seen, b.entries[e.Key] = true, e
	b.enter(e, waiting)
}

// Gone forgets a file, if it is known.
func (b *Backlog) Gone(key Key) {
	if e := b.entries[key]; e != nil {
		b.leave(e)
		delete(b.entries, key)
	}
}

// Rescan forgets the files that scan does not pass to Saw.
func (b *Backlog) Rescan(scan func()) {
	for _, e := range b.entries {
		e.seen = false
	}
	scan()
	for key, e := range b.entries {
		if !e.seen {
			b.Gone(key)
		}
	}
}

// Unsent counts the files that are yet to arrive.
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
