package event

import (
	"iter"
	"path"

	"github.com/udmtransfer/udm/internal/change"
)

// A transfer may have millions of files, so one Event stands for the events of many. Those are made
// only as Expand yields them.

// Files returns an Event that stands for one File event for each of these paths and sizes.
func Files(files iter.Seq2[string, int64]) Event {
	return Event{Kind: File, series: func(yield func(Event) bool) {
		for name, size := range files {
			if !yield(Event{Path: name, Size: size}) {
				return
			}
		}
	}}
}

// Changes returns an Event that stands for one Change event for each change in a batch.
func Changes(batch change.Batch) Event {
	return Event{Kind: Change, series: func(yield func(Event) bool) {
		for kind, name := range batch.All {
			if !yield(Event{Path: name, Change: kind.String()}) {
				return
			}
		}
	}}
}

// Expand yields the events that e stands for, which is e itself unless it came from Files or Changes.
// A named sender's files are in the folder of that name, so their paths get it in front.
func Expand(e Event) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		if e.series == nil {
			yield(e)
			return
		}
		for item := range e.series {
			one := e
			one.series, one.Path, one.Size, one.Change = nil, path.Join(e.Sender, item.Path), item.Size, item.Change
			if !yield(one) {
				return
			}
		}
	}
}
