package backlog

import (
	"cmp"
	"container/heap"
)

// A queue is a heap of entries, from which any may be removed.
type queue struct {
	entries []*entry
	before  func(a, b *entry) bool
}

func dueSooner(a, b *entry) bool { return a.due.Before(b.due) }

// goesFirst orders the ready files. Of two files with the same time, the smaller goes last,
// because it may be a marker which says that the other is complete.
func goesFirst(a, b *entry) bool {
	return cmp.Or(a.urgency().compare(b.urgency()), cmp.Compare(a.Modified, b.Modified), cmp.Compare(b.Size, a.Size), cmp.Compare(a.Path, b.Path)) < 0
}

// An urgency is shared by the files of a batch.
type urgency struct{ rank, class int }

func (e *entry) urgency() urgency { return urgency{e.Rank, e.class()} }

func (u urgency) compare(other urgency) int {
	return cmp.Or(cmp.Compare(u.rank, other.rank), cmp.Compare(u.class, other.class))
}

func (q *queue) first() *entry {
	if len(q.entries) == 0 {
		return nil
	}
	return q.entries[0]
}

func (q *queue) add(e *entry)    { heap.Push(q, e) }
func (q *queue) remove(e *entry) { heap.Remove(q, e.place) }

// Len implements heap.Interface, as do the methods that follow.
func (q *queue) Len() int           { return len(q.entries) }
func (q *queue) Less(i, j int) bool { return q.before(q.entries[i], q.entries[j]) }

func (q *queue) Swap(i, j int) {
	q.entries[i], q.entries[j] = q.entries[j], q.entries[i]
	q.entries[i].place, q.entries[j].place = i, j
}

func (q *queue) Push(x any) {
	e := x.(*entry)
	e.place, q.entries = len(q.entries), append(q.entries, e)
}

func (q *queue) Pop() any {
	last := len(q.entries) - 1
	e := q.entries[last]
	q.entries[last], q.entries = nil, q.entries[:last]
	return e
}
