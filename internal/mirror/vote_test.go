package mirror

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/session"
)

// A slowSink lets something happen while it commits.
type slowSink struct {
	receive.Sink
	meanwhile func()
}

func (slowSink) Restamp(*manifest.Manifest) {}

func (s slowSink) Commit(context.Context, int64) error {
	s.meanwhile()
	return nil
}

// One mirror has brought the files. Two others cast the rest of their ballots, from any
// point on, while the files get their names. They are a majority, but too late to win.
func TestVotesDuringTheCommitAreJudgedLikeOthers(t *testing.T) {
	files, err := manifest.New([]manifest.Entry{{Kind: manifest.File, Path: "file", Size: 600_000}})
	if err != nil {
		t.Fatal(err)
	}
	ballot := []block.Digest{listDigest(files), {1}, {2}, {3}}
	for early := range len(ballot) {
		for differs := early; differs <= len(ballot); differs++ {
			theirs, stale := slices.Clone(ballot), differs < len(ballot)
			if stale {
				theirs[differs][0]++
			}
			f := newFetch(session.Config{}, &receive.Destination{}, make([]Source, 3))
			f.began = time.Now().Add(-answerWait)
			cast(f.mirrors[:1], files, ballot, 0)
			cast(f.mirrors[1:], files, theirs[:early], 0)
			commitWhile(t, f, func() { cast(f.mirrors[1:], files, theirs, early) })
			for i, m := range f.mirrors {
				if errors.Is(m.gone, errOutvoted) != (stale && i > 0) {
					t.Errorf("with %d early votes, and %d that agree, mirror %d is gone for this: %v", early, differs, i, m.gone)
				}
			}
		}
	}
}

// cast lets each mirror vote on the ballot from one point on.
func cast(mirrors []*mirror, files *manifest.Manifest, ballot []block.Digest, from int) {
	for _, m := range mirrors {
		reader := newRole(m)
		for at := from; at < len(ballot); at++ {
			if at == 0 {
				reader.vote(ballot[:1], files)
			} else {
				reader.vote(ballot[at:at+1], nil)
			}
		}
	}
}

// commitWhile ends a fetch as if all that is chosen had been stored.
func commitWhile(t *testing.T, f *fetch, meanwhile func()) {
	t.Helper()
	d, _, err := f.beginDownload(t.Context())
	if err == nil {
		d.output, d.digests = receive.NewOutput(&f.state, slowSink{meanwhile: meanwhile}), len(f.election.Chosen())
		err = d.commit(t.Context())
	}
	if err != nil || d.overturned {
		t.Fatalf("the commit gave %v; overturned: %t", err, d.overturned)
	}
	f.state.Do(func() { f.endLocked(nil) })
}

func TestOnlyAMirrorThatHasVouchedForAllIsToldOfSuccess(t *testing.T) {
	files, err := manifest.New([]manifest.Entry{{Kind: manifest.File, Path: "file", Size: 600_000}})
	if err != nil {
		t.Fatal(err)
	}
	ballot := []block.Digest{listDigest(files), {1}, {2}, {3}}
	for votes := range len(ballot) + 1 {
		f := newFetch(session.Config{}, &receive.Destination{}, make([]Source, 2))
		f.began = time.Now().Add(-answerWait)
		cast(f.mirrors[:1], files, ballot, 0)
		commitWhile(t, f, func() { cast(f.mirrors[1:], files, ballot[:votes], 0) })
		if first, second := f.mirrors[0].outcomeLocked(), f.mirrors[1].outcomeLocked(); first != nil || (second == nil) != (votes == len(ballot)) {
			t.Errorf("after %d votes of the second, they are told %v and %v", votes, first, second)
		}
	}
}
