package backlog

import "time"

const (
	// A file that fails waits for firstRetry, and then twice as long each time.
	firstRetry = 2 * time.Second
	maxRetry   = time.Hour
	// Each consecutive failure of a batch adds pauseStep to the pause before the next batch.
	pauseStep = 250 * time.Millisecond
	maxPause  = 30 * time.Second
	// When one of its files may have made a batch fail, the next batch is smaller by this factor,
	// until that file is sent alone.
	shrink = 8
)

// Delivered ends a batch whose transfer has succeeded. The files that are left in it have failed.
func (b *Backlog) Delivered(now time.Time, batch *Batch) {
	b.Retry(now, batch)
	var bytes float64
	for _, e := range batch.entries {
		if !e.Stored {
			bytes += float64(e.Size)
		}
	}
	bytes *= float64(batchTime) / float64(max(now.Sub(batch.began), time.Millisecond))
	b.limit = limit{files: min(maxBatchFiles, b.limit.files*shrink), bytes: int64(min(max(bytes, minBatchBytes), 1<<50))}
	b.classes[batch.urgency.class].failures = 0
}

// Retry ends a batch that has needed no transfer. The files that are left in it have failed.
func (b *Backlog) Retry(now time.Time, batch *Batch) {
	for _, e := range b.current(batch) {
		b.retry(now, e)
	}
}

// RetrySome ends a batch that has failed only because of some files. The others keep their turn.
func (b *Backlog) RetrySome(now time.Time, batch *Batch, failed func(Key) bool) {
	for _, e := range b.current(batch) {
		if failed(e.Key) {
			b.retry(now, e)
		} else {
			b.move(e, ready)
		}
	}
}

// Failed ends a batch of which nothing was stored. suspect says that the cause may be one of its
// files, rather than a link or the other end.
func (b *Backlog) Failed(now time.Time, batch *Batch, suspect bool) {
	c := &b.classes[batch.urgency.class]
	c.failures = min(c.failures+1, int(maxPause/pauseStep))
	c.pausedUntil = now.Add(time.Duration(c.failures) * pauseStep)
	switch current := b.current(batch); {
	case !suspect:
		b.limit.bytes = minBatchBytes // the links may come back slower
	case len(batch.entries) > 1:
		b.limit.files = max(1, len(batch.entries)/shrink)
	case len(current) == 1:
		b.retry(now, current[0])
		return
	}
	b.SetAside(batch)
}

// SetAside ends a batch without counting a failure. Its files keep their turn.
func (b *Backlog) SetAside(batch *Batch) {
	b.RetrySome(time.Time{}, batch, func(Key) bool { return false })
}

func (b *Backlog) retry(now time.Time, e *entry) {
	wait := firstRetry << e.failures
	if wait < maxRetry {
		e.failures++
	}
	e.due = now.Add(min(wait, maxRetry))
	b.move(e, waiting)
}
