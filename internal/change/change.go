// Package change lists what a transfer changes at the receiver, for --changes and --dry-run.
package change

import "github.com/udmtransfer/udm/internal/support/varint"

// A Kind says what has happened to a path. The values are part of the protocol.
type Kind uint8

// The kinds of change.
const (
	None Kind = iota
	New
	Changed
	Deleted
)

func (k Kind) String() string { return [...]string{"", "new", "changed", "deleted"}[k] }

const (
	// MaxListed bounds the changes of a transfer: one for each entry of the longest manifest, and
	// as many deletions.
	MaxListed = 8_000_000
	// batchSize is about how long a Batch gets.
	batchSize = 64 << 10
	// maxPath is far above the longest path that a system takes.
	maxPath = 1 << 16
)

// A Batch is some encoded changes. Each is its Kind, the number of bytes that its path shares with
// the one before, and the rest of the path as a text.
type Batch []byte

// A List holds changes compactly, in the order in which they were added. The zero List is ready.
type List struct {
	Batches []Batch
	count   int
	last    string
}

// Len returns the number of changes.
func (l *List) Len() int { return l.count }

// Add appends a change.
func (l *List) Add(kind Kind, path string) {
	if len(l.Batches) == 0 || len(l.Batches[len(l.Batches)-1]) >= batchSize {
		l.Batches, l.last = append(l.Batches, nil), ""
	}
	path, shared := path[:min(len(path), maxPath)], 0
	for shared < min(len(path), len(l.last)) && path[shared] == l.last[shared] {
		shared++
	}
	b := &l.Batches[len(l.Batches)-1]
	*b, l.last, l.count = varint.AppendText(varint.Append(*b, int(kind), shared), path[shared:]), path, l.count+1
}

// All yields the changes of a Batch. It ends at the first that is malformed.
func (b Batch) All(yield func(Kind, string) bool) {
	var path []byte
	for r := (varint.Reader{Rest: b}); len(r.Rest) > 0; {
		kind, shared := Kind(r.Number(int64(Deleted))), r.Number(int64(len(path)))
		path = append(path[:shared], r.Text()...)
		if r.Broken || kind == None || len(path) > maxPath || !yield(kind, string(path)) {
			return
		}
	}
}
