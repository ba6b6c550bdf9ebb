package send

import (
	"context"
	"errors"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// Files is a tree to send, as one run of bytes. A *tree.Source is one.
type Files interface {
	Manifest() *manifest.Manifest
	ReadAt(p []byte, offset int64) error
	// Unchanged fails if any file differs from the manifest by now.
	Unchanged() error
}

// SendFiles is the session.Work of sending what the receiver lacks of a tree.
func (s *Sender) SendFiles(ctx context.Context, files Files) error {
	load := func(ctx context.Context) error { return newLoader(s).loadFiles(ctx, files) }
	return s.run(ctx, files.Manifest(), load, files.Manifest().Size, files.Unchanged)
}

// run offers the manifest, has several workers load the blocks, and sends the end.
// The outcome is the receiver's to give, so it never returns nil.
func (s *Sender) run(ctx context.Context, m *manifest.Manifest, load session.Work, size func() int64, unchanged func() error) error {
	defer s.mu.Do(s.stopFeeding)
	if err := s.offer(ctx, m); err != nil {
		return err
	}
	if err := workers.Run(ctx, s.geometry.Capacity(), load); err != nil {
		return err
	}
	if err := s.sendEnd(ctx, size(), unchanged); err != nil {
		return err
	}
	<-ctx.Done()
	if errors.Is(context.Cause(ctx), session.ErrDelivered) {
		// The result may have overtaken the reports of the last blocks.
		s.mu.Do(func() { s.takeReport(&framing.Report{Finished: []framing.Range{{Start: 0, End: 1 << 62}}}) })
	}
	return ctx.Err()
}

// offer sends the manifest and waits for the receiver's plan.
func (s *Sender) offer(ctx context.Context, m *manifest.Manifest) (err error) {
	encoded, l := m.Marshal(), newLoader(s)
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
	if err := s.mu.Await(ctx, s.plan.complete); err != nil {
		return err
	}
	s.mu.Do(func() {
		s.work, err = s.plan.workList(m.Size())
		if err == nil {
			s.ledger.Start(m)
		}
	})
	return err
}

// sendEnd lets the receiver commit. It waits until the links have taken all
// data, so that a change to the source is noticed for as long as possible.
func (s *Sender) sendEnd(ctx context.Context, size int64, unchanged func() error) error {
	s.mu.Do(func() { s.ledger.Total = size })
	err := s.mu.Await(ctx, func() bool {
		loading, ready := s.scheduler.Backlog()
		return loading+ready == 0
	})
	if err != nil {
		return err
	}
	if err := unchanged(); err != nil {
		return err
	}
	s.mu.Do(func() {
		s.ledger.Stage = session.Sent
		s.scheduler.End()
	})
	return newLoader(s).send(ctx, block.Block{Kind: block.End, Extent: extent.Extent{Start: size, End: size}})
}
