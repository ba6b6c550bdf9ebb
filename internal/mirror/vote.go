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
	// answerWait is how long, from the start, the fetch waits for a mirror that has not
	// answered and whose vote could change the result.
	answerWait = 3 * time.Second
	// busyWait is the same for a mirror that answers that it is busy. The timeout bounds it too.
	busyWait = 30 * time.Second
	// lateVoteWait is how long the fetch waits for any other vote, so that the user is
	// warned of a stale mirror even if that one is slow.
	lateVoteWait = 500 * time.Millisecond
)

var errOutvoted = errors.New("it is outvoted")

// countVotesLocked counts the ballots again, and acts on the result.
func (f *fetch) countVotesLocked() {
	if f.over {
		return
	}
	for _, m := range f.mirrors {
		f.election.SetAnswers(m.index, m.answersLocked())
	}
	before := len(f.election.Chosen())
	if kept := f.election.Count(); kept < before && kept < f.download.digests {
		f.download.overturned = true
	}
	// All losers are found before any is dropped, because dropping one withdraws its votes
	// against the others.
	lost := slices.DeleteFunc(slices.Clone(f.mirrors), func(m *mirror) bool { return !f.election.Lost(m.index) })
	for _, m := range lost {
		m.dropLocked(f.describeDissentLocked(m))
	}
	f.download.classifyLocked()
	f.state.Changed()
}

func (f *fetch) digestOfLocked(index int64) block.Digest {
	return f.election.Chosen()[ballotLength(index)]
}

// supporterLocked returns the first mirror that has vouched for so much of the chosen ballot, or nil.
func (f *fetch) supporterLocked(length int) *mirror {
	for _, m := range f.mirrors {
		if f.election.Agreed(m.index) >= length && !f.election.Dissents(m.index) {
			return m
		}
	}
	return nil
}

// settledLocked reports that no vote which is worth waiting for could change so much of the
// chosen ballot.
func (f *fetch) settledLocked(now time.Time, length int) bool {
	return f.election.Settled(length, func(i int) bool {
		m := f.mirrors[i]
		if m.answersLocked() {
			return now.Sub(m.votedAt) < f.config.Timeout
		}
		wait := answerWait
		if now.Sub(m.busyAt) < answerWait {
			wait = max(wait, min(busyWait, f.config.Timeout))
		}
		return m.gone == nil && now.Sub(f.began) < wait
	})
}

// warnOfBusyLocked names the mirrors that were kept from the vote by their other transfers.
func (f *fetch) warnOfBusyLocked() {
	for _, m := range f.mirrors {
		if !m.busyAt.IsZero() && f.election.Awaits(m.index, f.download.digests) {
			f.state.Tracker.Warn(fmt.Errorf("mirror %s was too busy to vote, so its files may differ from those that were stored; fetch again later to compare them", m.Name))
		}
	}
}

// heardAllLocked reports whether the votes that cannot change the result have been waited for long
// enough. since is when the last of the files' bytes was stored.
func (f *fetch) heardAllLocked(now, since time.Time, length int) bool {
	return !slices.ContainsFunc(f.mirrors, func(m *mirror) bool {
		from := f.began
		if m.answersLocked() {
			from = since
		}
		return m.gone == nil && f.election.Awaits(m.index, length) && now.Sub(from) < lateVoteWait
	})
}

// describeDissentLocked says where a mirror differs from the chosen version.
func (f *fetch) describeDissentLocked(m *mirror) error {
	at := f.election.Agreed(m.index)
	winner, whose := f.supporterLocked(at+1), "the chosen one"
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
