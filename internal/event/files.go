package event

import (
	"iter"
	"path"
)

// Files returns an Event that stands for one File event for each of these paths and sizes. A
// transfer may have millions of files, so their events are made only as Expand yields them.
func Files(files iter.Seq2[string, int64]) Event { return Event{Kind: File, files: files} }

// Expand yields the events that e stands for, which is e itself unless it came from Files. A
// named sender's files are in the folder of that name, so their paths get it in front.
func Expand(e Event) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		if e.files == nil {
			yield(e)
			return
		}
		for name, size := range e.files {
			one := e
			one.files, one.Path, one.Size = nil, path.Join(e.Sender, name), size
			if !yield(one) {
				return
			}
		}
	}
}
