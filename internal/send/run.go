package send

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/varint"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// Files is a tree to send, as one run of bytes. A *tree.Reader is one, and documents
// the methods.
type Files interface {
	Manifest() *manifest.Manifest
	Holes() extent.Set
	Read(piece manifest.Piece, p []byte) error
	Unchanged(entry int) error
	InUse() extent.Set
}

// SendFiles is the session.Work of sending what the receiver lacks of a tree.
func (s *Sender) SendFiles(ctx context.Context, files Files) error {
	defer s.mu.Do(s.stopTransmittingLocked)
	if s.wishes.Delete || s.wishes.DryRun { // An older receiver would act on the manifest without them.
		if err := s.mu.Await(ctx, func() bool { return s.answers.possible }); err != nil {
			return err
		}
	}
	encoded, err := s.inlineManifest(ctx, files)
	if err != nil {
		return err
	} else if encoded != nil {
		return s.sendInline(ctx, files, encoded)
	}
	if err := s.offer(ctx, files.Manifest(), files); err != nil {
		return err
	}
	return s.followPlan(ctx, files)
}

// followPlan sends the blocks of the work list, and then the End block.
func (s *Sender) followPlan(ctx context.Context, files Files) error {
	group, loading := errgroup.WithContext(ctx)
	group.Go(func() error { return s.search(loading, files) })
	group.Go(func() error {
		return workers.Run(loading, s.geometry.Capacity(), func(ctx context.Context) error { return newLoader(s).loadFiles(ctx, files) })
	})
	if err := group.Wait(); err != nil {
		return err
	}
	return s.conclude(ctx, func() (block.Block, error) {
		err := s.checkUnchanged(ctx, files)
		if err == nil && s.beforeEnd != nil {
			s.beforeEnd()
		}
		end := endAt(files.Manifest().Size())
		end.Content = s.doubts(files)
		return end, err
	})
}

func endAt(size int64) block.Block {
	return block.Block{Kind: block.End, Extent: extent.Extent{Start: size, End: size}}
}

// doubts returns the content of the End block: the entries whose fingerprints must not be remembered.
func (s *Sender) doubts(files Files) (content []byte) {
	var possible bool
	s.mu.Do(func() { possible = s.answers.possible })
	inUse := files.InUse()
	if len(inUse) == 0 || !possible {
		return nil
	}
	if content = varint.AppendSet(nil, inUse); len(content) > s.geometry.Capacity() {
		return varint.AppendSet(nil, extent.Set{{Start: inUse[0].Start, End: inUse[len(inUse)-1].End}})
	}
	return content
}

// conclude sends the End block that finish returns, once all data is loaded. It never returns nil,
// because only the receiver can declare success.
func (s *Sender) conclude(ctx context.Context, finish func() (block.Block, error)) error {
	if err := s.sendEnd(ctx, finish); err != nil {
		return err
	}
	<-ctx.Done()
	if delivered(ctx) {
		s.mu.Do(s.finishAllLocked)
	}
	return ctx.Err()
}

// delivered reports whether the context of a session's work has ended with the receiver's success.
func delivered(ctx context.Context) bool { return errors.Is(context.Cause(ctx), session.ErrDelivered) }

// finishAllLocked is called after success, which may have overtaken the reports of the last blocks.
func (s *Sender) finishAllLocked() {
	s.takeReportLocked(&framing.Report{Finished: []framing.Range{{Start: 0, End: 1 << 62}}})
}

// offer sends the manifest and waits for the receiver's plan. files is nil for a stream.
func (s *Sender) offer(ctx context.Context, m *manifest.Manifest, files Files) error {
	s.mu.Do(func() { s.tracker.Manifest = m })
	if err := s.sendManifest(ctx, m); err != nil {
		return err
	}
	if err := s.mu.Await(ctx, s.plan.complete); err != nil {
		return err
	}
	return s.adoptPlan(ctx, m, files)
}

func (s *Sender) sendManifest(ctx context.Context, m *manifest.Manifest) error {
	encoded, err := s.encodeList(ctx, m)
	if err != nil {
		return err
	}
	l := newLoader(s)
	for at := 0; at < len(encoded); at += s.geometry.Capacity() {
		kind, end := block.Manifest, at+s.geometry.Capacity()
		if end >= len(encoded) {
			kind, end = block.LastManifest, len(encoded)
		}
		b := block.Block{Kind: kind, Extent: extent.Extent{Start: int64(at), End: int64(end)}, Content: encoded[at:end]}
		if err := l.send(ctx, b); err != nil {
			return err
		}
	}
	return nil
}

// adoptPlan turns the complete plan into the work list, unless the transfer is sure to fail. A
// complete plan never changes, so it is read without the lock.
func (s *Sender) adoptPlan(ctx context.Context, m *manifest.Manifest, files Files) error {
	work, spared, err := s.plan.workList(m.Size())
	if err != nil {
		return err
	}
	var unchanged extent.Set
	if s.plan.parts[0].Continued {
		first, err := s.nextRound(ctx)
		if err == nil {
			unchanged, err = work.continuePlan(first, m)
		}
		if err != nil {
			return err
		}
	}
	room := s.plan.parts[0].Room
	if files != nil {
		if err := checkRoom(room, files, extent.Union(slices.Concat(work.missing, work.sought))); err != nil {
			return err
		}
	}
	if s.onPlan != nil {
		s.onPlan(work.missing)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.savings && files != nil {
		work.holes = files.Holes()
	}
	work.omitted = s.work.omitted // these may overtake the plan
	s.work = work
	s.tracker.Start(spared)
	for _, e := range unchanged {
		s.tracker.Cover(e, true)
	}
	s.tracker.WarnOfRoom(room.Warning)
	s.tracker.WarnOf(s.plan.parts[0].Notice)
	if s.keepGoing && !s.tracker.Partial {
		s.tracker.Warn(errOutdated)
	}
	if s.removeSent && s.custody && !s.moving {
		s.tracker.Warn(errNoKeepBoth)
	}
	return nil
}

func (s *Sender) checkUnchanged(ctx context.Context, files Files) error {
	for i, m := 0, files.Manifest(); i < m.Len(); i++ {
		skip := m.Kind(i) != manifest.File || s.work.unchanged.Has(int64(i)) // That set stays as it is.
		if !skip {
			s.mu.Do(func() { skip = s.tracker.IsOmitted(i) })
		}
		if skip {
			continue
		}
		changed := files.Unchanged(i)
		if changed != nil && s.keepGoing {
			// The receiver may yet need this file's bytes for its hard links.
			_ = s.mu.Await(ctx, func() bool { return len(s.payloads) == 0 })
		}
		if err := cmp.Or(fault.Interrupted.Wrap(ctx.Err()), s.omitOrFail(i, changed)); err != nil {
			return err
		}
	}
	return nil
}

// sendEnd lets the receiver commit. It waits until the links have taken all
// data, so that a change to the source is noticed for as long as possible.
func (s *Sender) sendEnd(ctx context.Context, finish func() (block.Block, error)) error {
	err := s.mu.Await(ctx, func() bool {
		loading, ready := s.scheduler.Backlog()
		return loading+ready == 0
	})
	if err != nil {
		return err
	}
	end, err := finish()
	if err != nil {
		return err
	}
	// The receiver must not commit a file that it has yet to hear is left out.
	if err := s.mu.Await(ctx, func() bool { return !s.tracker.Partial || s.tracker.Omissions.Unconfirmed() == 0 }); err != nil {
		return err
	}
	s.mu.Do(func() {
		s.tracker.Stage = session.Sent
		s.scheduler.End()
	})
	return newLoader(s).send(ctx, end)
}
