package backlog

import (
	"slices"
	"time"
)

// The files of a transfer get their final names together, at its end. So a batch is sized to take
// about batchTime. A single larger file is still sent in one batch.
const (
	batchTime     = 30 * time.Second
	minBatchBytes = 1 << 20
	maxBatchFiles = 4000
	// grace is how long a batch may run before a more urgent file can interrupt it.
	grace = time.Second
	// A batch that resumes first compares all that has arrived. A growing file would interrupt that
	// again and again, so it also leaves time to read the batch at this many bytes a millisecond.
	checkRate = 50_000
	// batchDelay is how long a settled file may wait for others to share its transfer.
	batchDelay = 50 * time.Millisecond
)

// A limit is the most that a batch holds.
type limit struct {
	files int
	bytes int64
}

var firstLimit = limit{files: maxBatchFiles, bytes: minBatchBytes}

// A Batch is the files of one transfer. It must be ended, with Delivered, Retry, RetrySome,
// Failed or SetAside, before Next is called again.
type Batch struct {
	Folder  int
	entries []*entry
	urgency urgency
	began   time.Time
	bytes   int64
}

// Next returns the files to send now, or nil.
func (b *Backlog) Next(now time.Time) *Batch {
	first := b.firstReady(now)
	if first == nil {
		return nil
	}
	batch, q := &Batch{Folder: first.Folder, urgency: first.urgency(), began: now}, b.queueOf(first)
	for e := first; e != nil && e.urgency() == batch.urgency && len(batch.entries) < b.limit.files; e = q.first() {
		if e != first && batch.bytes+e.Size > b.limit.bytes {
			break
		}
		batch.bytes += e.Size
		b.move(e, sending)
		batch.entries = append(batch.entries, e)
	}
	return batch
}

// Files returns the batch's files that have neither changed nor gone, and whether the batch's
// folder has further files to send.
func (b *Backlog) Files(batch *Batch) (files []File, more bool) {
	further := b.unsent[batch.Folder]
	for _, e := range b.current(batch) {
		if files = append(files, e.File); !e.Stored {
			further--
		}
	}
	return files, further > 0
}

func (b *Backlog) current(batch *Batch) []*entry {
	return slices.DeleteFunc(slices.Clone(batch.entries), func(e *entry) bool { return b.entries[e.Key] != e })
}

// Overtaken reports whether a batch should be set aside for a more urgent file.
func (b *Backlog) Overtaken(now time.Time, batch *Batch) bool {
	first := b.firstReady(now)
	return first != nil && !first.Stored && first.urgency().compare(batch.urgency) < 0 && !now.Before(batch.yieldsAt(first.Growing))
}

func (batch *Batch) yieldsAt(toGrowing bool) time.Time {
	if toGrowing {
		return batch.began.Add(grace + time.Duration(min(batch.bytes/checkRate, 1<<40))*time.Millisecond)
	}
	return batch.began.Add(grace)
}

// Wake returns the next time at which the answer of Next or Overtaken may change, or latest if
// that is sooner. The batch may be nil.
func (b *Backlog) Wake(now time.Time, batch *Batch, latest time.Time) time.Time {
	b.promote(now)
	times := []time.Time{b.classes[0].pausedUntil, b.classes[1].pausedUntil}
	if e := b.waiting.first(); e != nil {
		times = append(times, e.due.Add(batchDelay))
	}
	if batch != nil {
		times = append(times, batch.yieldsAt(false), batch.yieldsAt(true))
	}
	for _, at := range times {
		if at.After(now) && at.Before(latest) {
			latest = at
		}
	}
	return latest
}

func (b *Backlog) promote(now time.Time) {
	for e := b.waiting.first(); e != nil && !e.due.After(now); e = b.waiting.first() {
		b.move(e, ready)
	}
}

func (b *Backlog) firstReady(now time.Time) (first *entry) {
	b.promote(now)
	for _, c := range b.classes {
		for _, q := range c.ready {
			if e := q.first(); e != nil && !now.Before(c.pausedUntil) && (first == nil || goesFirst(e, first)) {
				first = e
			}
		}
	}
	return first
}
