package receive

import (
	"context"
	"strings"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// HandleManifest implements PeerPolicy. It opens the Sink, and answers with the plan, which
// tells the sender which bytes are here already and which are not needed.
func (r *Receiver) HandleManifest(ctx context.Context, m *manifest.Manifest) error {
	sink, err := r.options.Open(ctx, m, r.terms)
	if err != nil {
		return err
	}
	v := &validator{manifest: m, present: sink.Present(), held: sink.Held(), capacity: int64(r.peer.geometry.Capacity()), holes: r.terms.Savings, size: -1}
	spared, room, notice := sink.Spared(), sink.Room(), strings.Join(sink.Warnings(), "; ")
	v.planned = len(v.present) + len(v.held) + len(spared)

	r.state.Lock()
	defer r.state.Unlock()
	tracker := &r.state.Tracker
	r.output, r.validator, tracker.Manifest = NewOutput(&r.state, sink), v, m
	if r.plan, err = planFrames(v.present, v.held, spared, framing.Room(room), notice); err != nil {
		return err
	}
	tracker.Start(spared)
	r.noteRefusalsLocked()
	tracker.WarnOfRoom(room.Warning)
	tracker.WarnOf(notice)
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

// planFrames cuts a plan into as many frames as it needs.
func planFrames(present, held, spared extent.Set, room framing.Room, notice string) ([]framing.Frame, error) {
	const each = framing.MaxPlanRanges
	parts := max(1, (max(len(present), len(held), len(spared))+each-1)/each)
	if parts > framing.MaxPlanParts {
		return nil, fault.Refused.Errorf("the receiver already has these files in over %d separate pieces, which is too many to list; send fewer at once", framing.MaxPlanParts*each)
	}
	frames := make([]framing.Frame, parts)
	for i := range frames {
		share := func(set extent.Set) []framing.Range {
			return assembler.Ranges(set[min(i*each, len(set)):min((i+1)*each, len(set))])
		}
		frames[i] = &framing.Plan{Part: i, Parts: parts, Present: share(present), Held: share(held), Spared: share(spared), Room: room, Notice: notice}
		room, notice = framing.Room{}, ""
	}
	return frames, nil
}
