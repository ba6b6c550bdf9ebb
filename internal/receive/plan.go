package receive

import (
	"context"
	"errors"
	"strings"
	"sync"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/answer"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A plan is the receiver's answer to the manifest. framing.Plan documents the fields.
type plan struct {
	present, held, spared, matched extent.Set
	room                           framing.Room
	notice                         string
	first                          *answer.Round // nil unless the plan is continued
}

func (a plan) empty() bool {
	return len(a.present)+len(a.held)+len(a.spared) == 0 && a.room == framing.Room{} && a.notice == ""
}

// HandleManifest implements PeerPolicy. It opens the Sink, and answers with the plan, which
// tells the sender which bytes are here already and which are not needed.
func (r *Receiver) HandleManifest(ctx context.Context, m *manifest.Manifest) error {
	contents, inline := m.Contents()
	if inline && (int64(len(contents)) != m.Size() || len(contents) > r.peer.geometry.Capacity()) {
		return fault.Protocol.Errorf("the contents in the list of files are not of its size, or are longer than a block")
	}
	terms := r.terms
	terms.Inline = inline
	sink, err := r.options.Open(ctx, m, terms)
	if err != nil {
		return err
	}
	v := &validator{manifest: m, present: sink.Present(), held: sink.Held(), capacity: int64(r.peer.geometry.Capacity()), holes: r.terms.Savings, inline: inline, size: -1}
	spared, room, notice := sink.Spared(), sink.Room(), strings.Join(sink.Warnings(), "; ")
	v.planned = len(v.present) + len(v.held) + len(spared)
	output, a := NewOutput(&r.state, sink), plan{present: v.present, held: v.held, spared: spared, room: framing.Room(room), notice: notice}
	var search *delta.Search
	if v.inline {
		a.matched, err = matchInline(output, m, contents, v.held)
	} else {
		search, a.first, err = r.beginSearch(ctx, sink)
	}
	err = r.state.Try(func() error {
		if r.output = output; err != nil {
			return err
		}
		r.validator, r.state.Tracker.Manifest, r.search = v, m, search
		if v.inline {
			r.storeInline = sync.OnceValue(func() error { return r.storeContents(contents, a.matched) })
		}
		return r.answerLocked(a)
	})
	if err != nil || !v.inline || !a.empty() || r.terms.DryRun || r.terms.Custody && !r.options.Durable {
		return err
	}
	// The sender has nothing to learn from this plan, so the manifest stands for the End block too.
	return r.HandleBlock(&Job{Position: r.peer.parts.lastBlock}, block.Block{Kind: block.End, Extent: extent.Extent{Start: m.Size(), End: m.Size()}})
}

// answerLocked starts the transfer, and sends the plan.
func (r *Receiver) answerLocked(a plan) (err error) {
	if r.plan, err = a.frames(); err != nil {
		return err
	}
	tracker := &r.state.Tracker
	tracker.Start(a.spared)
	if a.first != nil {
		r.announceLocked(a.first)
	}
	r.noteRefusalsLocked()
	if r.options.MustDelete && r.validator.manifest.Header().Deletion == nil {
		tracker.Warn(errors.New("nothing is deleted, because the sender has no --delete"))
	}
	tracker.WarnOfRoom(a.room.Warning)
	tracker.WarnOf(a.notice)
	for _, l := range r.awaitingPlan {
		r.postPlanLocked(l)
	}
	r.awaitingPlan = nil
	r.state.Changed()
	return nil
}

func (r *Receiver) postPlanLocked(l *session.Lane) {
	for _, part := range r.plan {
		l.Post(part)
	}
}

// frames cuts the plan into as many frames as it needs.
func (a plan) frames() ([]framing.Frame, error) {
	const each = framing.MaxPlanRanges
	parts := max(1, (max(len(a.present), len(a.held), len(a.spared))+each-1)/each)
	if parts > framing.MaxPlanParts {
		return nil, fault.Refused.Errorf("the receiver already has these files in over %d separate pieces, which is too many to list; send fewer at once", framing.MaxPlanParts*each)
	}
	frames := make([]framing.Frame, parts)
	for i := range frames {
		share := func(set extent.Set) []framing.Range {
			return assembler.Ranges(set[min(i*each, len(set)):min((i+1)*each, len(set))])
		}
		part := &framing.Plan{Part: i, Parts: parts, Present: share(a.present), Held: share(a.held), Spared: share(a.spared), Matched: share(a.matched)}
		if frames[i] = part; i == 0 {
			part.Room, part.Notice, part.Continued = a.room, a.notice, a.first != nil
		}
	}
	return frames, nil
}
