package transport

import (
	"context"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// run offers the manifest, sends what the receiver lacks and then the end. The
// outcome is the receiver's to give, so it never returns nil.
func (t *sender) run(ctx context.Context) error {
	defer t.locked(t.stopTimers)
	send := t.sendFiles
	if t.origin.Reader != nil {
		send = t.sendStream
	}
	if err := send(ctx); err != nil {
		return err
	}
	<-ctx.Done()
	t.locked(func() {
		if t.over && t.outcome == nil {
			t.succeeded()
		}
	})
	return errOver
}

func (t *sender) sendFiles(ctx context.Context) error {
	files, done, err := t.origin.files(ctx)
	if err != nil {
		return err
	}
	defer done()
	if err := t.offer(files.Manifest()); err != nil {
		return err
	}
	err = t.inParallel(workerCount(t.geometry), func() error { return newLoader(t).loadFiles(files) })
	if err != nil {
		return err
	}
	return t.sendEnd(files.Manifest().Size(), files.Unchanged)
}

// offer sends the manifest and waits for the receiver's plan.
func (t *sender) offer(m *manifest.Manifest) error {
	encoded, l := m.Marshal(), newLoader(t)
	for at := 0; at < len(encoded); at += t.geometry.Capacity() {
		kind, end := block.Manifest, at+t.geometry.Capacity()
		if end >= len(encoded) {
			kind, end = block.LastManifest, len(encoded)
		}
		b := block.Block{Kind: kind, Extent: extent.Extent{Start: int64(at), End: int64(end)}, Content: encoded[at:end]}
		if err := l.send(b); err != nil {
			return err
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	err := t.waitFor(t.plan.complete)
	if err != nil {
		return err
	}
	if t.work, err = t.plan.workList(m.Size()); err != nil {
		return err
	}
	t.begin(m)
	return nil
}

// sendEnd lets the receiver commit. It waits until the links have taken all
// data, so that a change to the source is noticed for as long as possible.
func (t *sender) sendEnd(size int64, unchanged func() error) (err error) {
	t.locked(func() {
		t.status.Total = size
		err = t.waitFor(func() bool {
			loading, ready := t.scheduler.Backlog()
			return loading+ready == 0
		})
	})
	if err != nil {
		return err
	}
	if err := unchanged(); err != nil {
		return err
	}
	t.locked(func() {
		t.endSent = true
		t.scheduler.End()
	})
	return newLoader(t).send(block.Block{Kind: block.End, Extent: extent.Extent{Start: size, End: size}})
}
