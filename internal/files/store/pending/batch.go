package pending

import (
	"hash/maphash"
	"iter"
	"path/filepath"
)

// A Batch holds the files of one commit. No entry is taken from it, or from a later one, until it
// has ended, so a command cannot move a file that the commit still needs.
type Batch struct {
	list           *List
	queue          *queue
	number         int64
	sender, folder string
	length, count  int64
	sum            maphash.Hash // of the names that were added
}

// Begin starts the Batch of files that a sender stores in the folder dir. It must be ended.
func (l *List) Begin(sender, dir string) (*Batch, error) {
	folder, err := filepath.Abs(dir)
	if err == nil {
		folder, err = filepath.Rel(l.root, folder)
	}
	if err != nil {
		return nil, l.explain(err)
	}
	q, err := l.current(true)
	if err != nil {
		return nil, err
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	q.last++
	q.open[q.last] = true
	return &Batch{list: l, queue: q, number: q.last, sender: sender, folder: filepath.ToSlash(folder)}, nil
}

// Add lists files durably, before they get these names. The names are slash-separated, and start
// in the Batch's folder.
func (b *Batch) Add(names iter.Seq[string]) error {
	b.count += addTo(&b.sum, names)
	end, err := b.queue.writeDurably(numbered(b.queue.folder, b.number), b.length, b.entries(names))
	if err == nil {
		b.length = end
	}
	return b.list.explain(err)
}

// End takes the names that files did get, in order. Each must have been added.
func (b *Batch) End(stored iter.Seq[string]) {
	var sum maphash.Hash
	sum.SetSeed(b.sum.Seed())
	if count := addTo(&sum, stored); count != b.count || sum.Sum64() != b.sum.Sum64() {
		// After a failure the Batch lists too much, as it does after a crash.
		if _, err := b.queue.replace(numbered(b.queue.folder, b.number), b.entries(stored)); err == nil {
			b.count = count
		}
	}
	b.queue.mu.Lock()
	defer b.queue.mu.Unlock()
	b.queue.untried.Add(b.count)
	delete(b.queue.open, b.number)
	b.list.notify()
}

func addTo(sum *maphash.Hash, names iter.Seq[string]) (count int64) {
	for name := range names {
		maphash.WriteComparable(sum, name)
		count++
	}
	return count
}

func (b *Batch) entries(names iter.Seq[string]) iter.Seq2[*Entry, error] {
	return func(yield func(*Entry, error) bool) {
		for name := range names {
			if !yield(&Entry{Sender: b.sender, folder: b.folder, name: name}, nil) {
				return
			}
		}
	}
}
