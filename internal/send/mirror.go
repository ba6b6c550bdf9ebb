package send

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// Digests go in batches that double between these sizes, so that the first leave early.
const minDigests, maxDigests = 4, 64

// A mirror is the state of a Sender that is one of a receiver's several sources. The blocks that it
// sends unasked are the manifest and the digests of the data's extents. It sends an extent itself
// only when the receiver orders it.
type mirror struct {
	layout  block.Layout // has no extents until the scan is over, and then never changes
	buffers chan []byte  // spare memory for ordered payloads
	orders  framing.Orders
}

func newMirror(o Options) *Sender {
	empty, _ := block.NewLayout(0) // never fails
	// Batches are sized for the symbols of the layout, whatever the options say.
	o.Geometry, o.KeepGoing = empty.Geometry, false
	s := New(o)
	s.mirror, s.tracker.Mirror = &mirror{layout: empty}, true
	return s
}

// runMirror is the session.Work of a mirror. Both Files read the same tree.
func (s *Sender) runMirror(ctx context.Context, hashed, served Files) error {
	m := hashed.Manifest()
	layout, err := block.NewLayout(m.Size())
	if err != nil {
		return err
	}
	s.mu.Do(func() {
		s.mirror.layout, s.mirror.buffers, s.tracker.Manifest = layout, newPool(layout.Geometry), m
		s.tracker.Start(nil)
	})
	group, working := errgroup.WithContext(ctx)
	group.Go(func() error { return s.sendDigests(working, hashed) })
	group.Go(func() error {
		return workers.Run(working, layout.Capacity(), func(ctx context.Context) error { return s.loadOrdered(ctx, served) })
	})
	err = group.Wait()
	if errors.Is(context.Cause(ctx), session.ErrDelivered) {
		s.mu.Do(func() {
			s.obeyLocked(nil)
			s.tracker.Cover(extent.Extent{End: m.Size()}, false)
		})
	}
	return err
}

// sendDigests sends the manifest, and then the digests as far as the receiver asks. The last digest
// waits until the files are found unchanged, so a complete list describes one version of the files.
func (s *Sender) sendDigests(ctx context.Context, files Files) error {
	if err := s.sendManifest(ctx, files.Manifest()); err != nil {
		return err
	}
	layout, l := s.mirror.layout, newLoader(s)
	content := make([]byte, layout.Capacity())
	for next := int64(0); next < layout.Extents(); {
		var end int64
		if err := s.mu.Await(ctx, func() bool {
			end = min(next+min(max(next, minDigests), maxDigests), s.mirror.orders.Horizon, layout.Extents())
			return end > next
		}); err != nil {
			return err
		}
		b := block.Block{Kind: block.Digests, Extent: extent.Extent{Start: next * block.HashSize, End: end * block.HashSize}}
		for ; next < end; next++ {
			e := layout.Extent(next)
			if err := cmp.Or(ctx.Err(), readExtent(files, e, content)); err != nil {
				return err
			}
			digest := layout.DigestOf(content[:e.Len()])
			b.Content = append(b.Content, digest[:]...)
		}
		if end == layout.Extents() {
			if err := s.checkUnchanged(ctx, files); err != nil {
				return err
			}
		}
		// Digests do not wait for the links to run short, or orders would run out first.
		var number int64
		if err := s.mu.Await(ctx, func() (ok bool) {
			number, ok = s.scheduler.Reserve(s.blockCost())
			return ok
		}); err != nil {
			return err
		}
		l.pack(job{number: number}, b)
	}
	return nil
}

// loadOrdered reads the blocks that are ordered, until ctx ends.
func (s *Sender) loadOrdered(ctx context.Context, files Files) error {
	for layout := s.mirror.layout; ; {
		var number, index int64
		if err := s.mu.Await(ctx, func() (ok bool) {
			if number, ok = s.scheduler.ReserveOrdered(layout.Cost(layout.K), minReadAhead/layout.SymbolSize); ok {
				index = s.mirror.extentOf(number)
			}
			return ok
		}); err != nil {
			return err
		}
		k, size := layout.Shape(index)
		p := &payload{buffer: takeBuffer(s.mirror.buffers, layout.Geometry), pool: s.mirror.buffers}
		p.K, p.Bytes = k, p.buffer[:k*size]
		clear(p.Bytes[layout.Extent(index).Len():])
		if err := readExtent(files, layout.Extent(index), p.Bytes); err != nil {
			return err
		}
		s.mu.Do(func() { s.addPayloadLocked(time.Now(), number, p, layout.Cost(layout.K)) })
	}
}

// extentOf looks up a block that is among the orders.
func (m *mirror) extentOf(number int64) int64 {
	at, _ := slices.BinarySearchFunc(m.orders.Items, number, func(o framing.Order, n int64) int { return cmp.Compare(o.Block, n) })
	return m.orders.Items[at].Extent
}

func readExtent(files Files, e extent.Extent, content []byte) error {
	for piece := range files.Manifest().Pieces(e) {
		if err := files.Read(piece, content[piece.Start-e.Start:][:piece.Len()]); err != nil {
			return err
		}
	}
	return nil
}

// takeOrdersLocked takes the receiver's newest orders. A Sender that is no mirror ignores them,
// because the first orders are sent before the receiver knows that.
func (s *Sender) takeOrdersLocked(o *framing.Orders) error {
	m := s.mirror
	if m == nil || o.Sequence <= m.orders.Sequence {
		return nil
	}
	if slices.ContainsFunc(o.Items, func(item framing.Order) bool { return item.Extent >= m.layout.Extents() }) {
		return fault.Protocol.Errorf("the receiver ordered data beyond the end")
	}
	m.orders = *o
	s.tracker.Cover(extent.Extent{End: min(o.Verified, s.tracker.Total)}, false)
	s.obeyLocked(o.Items)
	s.transmitAllLocked(time.Now())
	return nil
}

// obeyLocked replaces the orders, and finishes the blocks that are no longer ordered. Every symbol
// that was sent for such a block counts as needed.
func (s *Sender) obeyLocked(orders []framing.Order) {
	for _, done := range s.scheduler.Obey(orders) {
		done.K = 0
		for _, sent := range done.Sent {
			done.K += sent
		}
		s.finishBlockLocked(done)
	}
}
