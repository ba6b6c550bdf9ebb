// Package backlog decides which of an outbox's files are sent next, and when. It does no
// I/O and reads no clock.
//
// A file waits until it has settled, is then ready, and is sent in a Batch with others of
// its folder. One that fails waits again, each time for longer. A change starts it afresh.
package backlog

import (
	"iter"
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
}

type stage uint8

const (
	waiting stage = iota
	ready
	sending
	sent
)

type entry struct {
	File
	due      time.Time // while waiting
	place    int       // in its queue, while waiting or ready
	stage    stage
	failures uint8
	seen     bool // in this scan
}

// A Backlog is the files of some folders.
type Backlog struct {
	entries map[Key]*entry
	waiting queue
	classes [2]class // files that have not failed, and those that have
	unsent  []int    // by folder
	sent    int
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

// Saw takes a file as it is now. If that is news, the file will be ready at settledAt,
// unless it is known to be sent. It returns false if there is no room for the file.
func (b *Backlog) Saw(f File, settledAt time.Time, isSent bool) bool {
	if e := b.entries[f.Key]; e != nil && e.Version == f.Version {
		e.seen = true
		return true
	}
	b.Gone(f.Key)
	if len(b.entries) == MaxFiles {
		return false
	}
	e := &entry{File: f, due: settledAt, seen: true}
	b.entries[f.Key] = e
	if isSent {
		b.enter(e, sent)
	} else {
		b.enter(e, waiting)
	}
	return true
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
func (b *Backlog) Unsent() int { return len(b.entries) - b.sent }

// Sent returns the number of files that have arrived, and their versions.
func (b *Backlog) Sent() (int, iter.Seq[Version]) {
	return b.sent, func(yield func(Version) bool) {
		for _, e := range b.entries {
			if e.stage == sent && !yield(e.Version) {
				return
			}
		}
	}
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
	if e.stage == sent {
		b.sent += change
	} else {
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
