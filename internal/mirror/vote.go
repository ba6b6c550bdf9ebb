package mirror

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	// answerWait is how long from the start a mirror that has not answered is waited for,
	// if its vote could change the result.
	answerWait = 3 * time.Second
	// courtesyWait is how long any other vote is waited for, so that a stale mirror is
	// named even if it is not the quickest.
	courtesyWait = 500 * time.Millisecond
)

var errOutvoted = errors.New("it is outvoted")

// count renews the election, and acts on its result. The lock is held, as for all in this file.
func (f *fetch) count() {
	if f.over {
		return
	}
	for _, m := range f.mirrors {
		f.election.SetAnswers(m.index, m.answers())
	}
	before := len(f.election.Chosen())
	if kept := f.election.Count(); kept < before {
		f.round.revise(kept)
	}
	// The losers go together, since each may have voted against another.
	lost := slices.DeleteFunc(slices.Clone(f.mirrors), func(m *mirror) bool { return !f.election.Lost(m.index) })
	for _, m := range lost {
		m.drop(f.dissent(m))
	}
	f.survey()
	f.mu.Changed()
}

// voucher returns the first mirror that has vouched for so much of the chosen ballot, or nil.
func (f *fetch) voucher(length int) *mirror {
	for _, m := range f.mirrors {
		if f.election.Agreed(m.index) >= length && !f.election.Dissents(m.index) {
			return m
		}
	}
	return nil
}

// settled reports that no vote which is worth waiting for could change so much of the
// chosen ballot.
func (f *fetch) settled(now time.Time, length int) bool {
	return f.election.Settled(length, func(i int) bool {
		m := f.mirrors[i]
		if m.answers() {
			return now.Sub(m.votedAt) < f.config.Timeout
		}
		return m.gone == nil && now.Sub(f.began) < answerWait
	})
}

// heardAll reports that a whole ballot need wait no longer for votes that cannot change it.
// The files have been whole since a time.
func (f *fetch) heardAll(now, since time.Time, length int) bool {
	return !slices.ContainsFunc(f.mirrors, func(m *mirror) bool {
		from := f.began
		if m.answers() {
			from = since
		}
		return m.gone == nil && f.election.Awaits(m.index, length) && now.Sub(from) < courtesyWait
	})
}

// dissent says where a mirror differs from the chosen version.
func (f *fetch) dissent(m *mirror) error {
	at := f.election.Agreed(m.index)
	winner, whose := f.voucher(at+1), "the chosen one"
	if winner != nil {
		whose = "that of " + winner.Name
	}
	var what string
	switch {
	case at > 0:
		layout, _ := block.NewLayout(m.manifest.Size()) // it had one when it voted
		what = fmt.Sprintf("its copy differs from %s %s", whose, describeExtent(m.manifest, layout, int64(at-1)))
	case winner != nil:
		what = fmt.Sprintf("its list of files differs from %s at %q", whose, firstDifference(m.manifest, winner.manifest))
	default:
		what = "its list of files differs from " + whose
	}
	return fault.Integrity.Wrap(fault.WithRemedy(fmt.Errorf("%w: %s", errOutvoted, what), "bring its files up to date, or leave it out"))
}

func describeExtent(m *manifest.Manifest, layout block.Layout, index int64) string {
	pieces := slices.Collect(m.Pieces(layout.Extent(index)))
	first, last := pieces[0], pieces[len(pieces)-1]
	if len(pieces) > 1 {
		return fmt.Sprintf("in the files from %q to %q", m.Path(first.Entry), m.Path(last.Entry))
	}
	return fmt.Sprintf("in %q, between bytes %d and %d", m.Path(first.Entry), first.Offset, first.Offset+first.Len())
}

// firstDifference returns a path that two manifests which differ do not have alike.
func firstDifference(a, b *manifest.Manifest) string {
	if a.Len() < b.Len() {
		a, b = b, a
	}
	for i := range b.Len() {
		if !bytes.Equal(appendEntry(nil, a.Entry(i)), appendEntry(nil, b.Entry(i))) {
			return min(a.Path(i), b.Path(i))
		}
	}
	return a.Path(min(b.Len(), a.Len()-1))
}
