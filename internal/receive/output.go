package receive

import (
	"slices"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// An Output puts verified bytes into a Sink, and counts them as progress. Write, Zero, Read
// and Close are called without the State's lock.
type Output struct {
	Sink
	state *State
}

// NewOutput returns the Output for an open Sink. The caller must Close it.
func NewOutput(state *State, sink Sink) *Output { return &Output{sink, state} }

// Write stores the content of an extent.
func (o *Output) Write(e extent.Extent, content []byte) error {
	return o.count(e, false, o.WriteAt(content, e.Start))
}

// Zero stores an extent of zeros. If resumed, it counts as having been here already.
func (o *Output) Zero(e extent.Extent, resumed bool) error { return o.count(e, resumed, o.ZeroAt(e)) }

func (o *Output) count(e extent.Extent, resumed bool, err error) error {
	if err == nil {
		o.state.Do(func() { o.state.Tracker.Cover(e, resumed) })
	}
	return err
}

// Read returns the bytes that the Sink has of an extent already, in the job's memory.
func (o *Output) Read(job *Job, e extent.Extent) ([]byte, error) {
	job.scratch = slices.Grow(job.scratch[:0], int(e.Len()))[:e.Len()]
	return job.scratch, o.ReadAt(job.scratch, e.Start)
}

// Close closes the Sink, and passes on its last warnings and the files that it has stored. A
// Commit that has failed may have stored some too.
func (o *Output) Close() {
	// Closing only saves progress for a later run. Failing at that changes no outcome.
	_ = o.Sink.Close()
	o.state.Do(func() {
		o.state.Tracker.WarnOf(o.Warnings()...)
		if files := o.Arrivals(); files != nil {
			o.state.Tracker.Note(event.Files(files))
		}
	})
}
