package send

import (
	"context"
	"slices"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// A small transfer is mostly round trips. So the contents of its files go inline, in the manifest,
// and arrive in the first flight after the handshake. A receiver whose plan is empty stores them
// at once, and any other waits for the End block. One that is too old skips them, and is then sent
// blocks as usual.

// These bound a manifest with its contents, which are wasted if the receiver has the files already.
const (
	// maxInline fits in the first congestion window of a lane.
	maxInline = 32 << 10
	// maxMeteredInline is about what two handshakes cost.
	maxMeteredInline = 12 << 10
)

// inlineState is what a Sender needs to send contents inline. The Sender's lock guards it, apart
// from off, which belongs to the work.
type inlineState struct {
	off              bool   // as Options.NoInline
	greeted, skipped bool   // the receiver has greeted, and done so without FeatureInline
	firstLane        *batch // see mayCarryLocked
}

func (s *Sender) greetedInlineLocked(h *framing.Hello) {
	s.inline.greeted, s.inline.skipped = true, h.Features&framing.FeatureInline == 0
	s.tracker.Inline = s.tracker.Inline && !s.inline.skipped
}

// inlineManifest returns the encoded manifest with the files' contents, or nil if they are to go in
// blocks. It reads them only once there is a lane, so that they are fresh.
func (s *Sender) inlineManifest(ctx context.Context, files Files) (encoded []byte, err error) {
	m, limit := files.Manifest(), min(maxInline, s.geometry.Capacity())
	if s.inline.off || s.wishes.DryRun || m.Size() > int64(limit) || m.Len() > limit || s.removeSent && hasEmptyTop(m) {
		return nil, nil
	}
	var possible bool
	err = s.mu.Await(ctx, func() (connected bool) {
		for _, ls := range s.links {
			if connected = connected || len(ls.lanes) > 0; len(ls.lanes) > 0 && ls.view.Spec.Metered() {
				limit = min(limit, maxMeteredInline)
			}
		}
		// The receiver must confirm what the scan has left out before it may commit.
		possible = !s.inline.skipped && (!s.keepGoing || s.tracker.LeftOut == 0)
		return connected
	})
	if err != nil || !possible {
		return nil, err
	}
	contents := make([]byte, m.Size())
	if len(m.MarshalWith(contents)) > limit || !readWhole(files, contents) {
		return nil, nil
	}
	return m.MarshalWith(contents), nil
}

// hasEmptyTop reports whether some top-level entry has no bytes. An empty plan would not show that
// such an entry is new to the receiver, and delivery.findShared could not look in time.
func hasEmptyTop(m *manifest.Manifest) bool {
	for first, end := range topLevel(m) {
		if bytesOf(m, first, end).Len() == 0 {
			return true
		}
	}
	return false
}

// readWhole fills contents, and reports whether every file was read and is unchanged. A failure is
// left for the loader to meet again, when it is known whether the file may be left out.
func readWhole(files Files, contents []byte) bool {
	m := files.Manifest()
	for piece := range m.Pieces(extent.Extent{End: m.Size()}) {
		if files.Read(piece, contents[piece.Start:piece.End]) != nil {
			return false
		}
	}
	for i := range m.Len() {
		if m.Kind(i) == manifest.File && files.Unchanged(i) != nil {
			return false
		}
	}
	return true
}

// sendInline is the rest of SendFiles for a manifest that has the contents.
func (s *Sender) sendInline(ctx context.Context, files Files, encoded []byte) error {
	m := files.Manifest()
	s.mu.Do(func() {
		if !s.inline.greeted {
			// If the result comes with no greeting, its receiver has promised custody; see the protocol.
			s.custody, s.moving = true, true
		}
		s.tracker.Manifest, s.tracker.Inline = m, !s.inline.skipped
		s.scheduler.Restrict(s.mayCarryLocked)
	})
	beforeEnd := func() (block.Block, error) {
		if s.beforeEnd != nil {
			s.beforeEnd()
		}
		return endAt(m.Size()), nil
	}
	_, _ = beforeEnd() // The manifest may stand for the End block.
	l := newLoader(s)
	l.inline = m.Size() > 0
	err := l.send(ctx, block.Block{Kind: block.LastManifest, Extent: extent.Extent{End: int64(len(encoded))}, Content: encoded})
	if err == nil {
		err = s.mu.Await(ctx, s.plan.complete)
	}
	if err != nil && !delivered(ctx) {
		return err
	}
	var skipped bool
	s.mu.Do(func() {
		if skipped = s.inline.skipped; !s.plan.complete() {
			// Success has overtaken the plan, which it can do only if the plan is empty.
			s.plan = plan{parts: []*framing.Plan{{Parts: 1}}, arrived: 1}
		}
	})
	if err := s.adoptPlan(ctx, m, files); err != nil {
		return err
	} else if skipped {
		return s.followPlan(ctx, files)
	}
	if err = s.conclude(ctx, beforeEnd); delivered(ctx) {
		s.mu.Do(func() { s.countInlineLocked(extent.Extent{End: m.Size()}) })
	}
	return err
}

// countInlineLocked counts the whole stream as stored.
func (s *Sender) countInlineLocked(stream extent.Extent) {
	s.finishAllLocked()
	for _, e := range s.plan.resumed().Within(stream) {
		s.tracker.Cover(e, true)
	}
	s.tracker.Cover(stream, false)
}

// mayCarryLocked lets only one lane carry the manifest before its link is greeted. Another link may
// lead to a second listener, which would store the files too. And a busy server closes each lane
// unread, so that every call would cost the contents again.
func (s *Sender) mayCarryLocked(link int, number int64) bool {
	ls := s.links[link]
	if number > 0 || ls.view.Greeted() {
		return true
	}
	if s.inline.firstLane == nil && !s.inline.greeted && len(ls.lanes) > 0 {
		s.inline.firstLane = ls.lanes[0]
	}
	return slices.Contains(ls.lanes, s.inline.firstLane)
}
