package transport

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// addManifest takes a block of the manifest. With the last one to arrive it
// opens the destination and answers with the plan.
func (r *receiver) addManifest(ctx context.Context, b block.Block) (err error) {
	var encoded []byte
	if r.locked(func() { encoded, err = r.intake.addManifest(b) }); encoded == nil {
		return err
	}
	m, err := manifest.Parse(encoded)
	if err != nil {
		return err
	}
	out, err := r.openSink(ctx, m)
	if err != nil {
		return err
	}
	roots, present, held := m.Roots(), out.Present(), out.Held()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.intake.manifest, r.intake.sink, r.intake.present, r.intake.held, r.roots = m, out, present, held, roots
	if r.plan, err = planFrames(present, held); err != nil {
		return err
	}
	r.begin(m)
	for _, l := range r.links {
		for _, open := range l.lanes {
			r.postPlan(open)
		}
	}
	return nil
}

// addManifest returns the whole manifest, once, when it is complete.
func (in *intake) addManifest(b block.Block) ([]byte, error) {
	e := b.Extent
	switch {
	case e.End > manifest.MaxBytes:
		return nil, fault.Refused.Errorf("the list of files is over the limit of %d MiB; send fewer at once", manifest.MaxBytes>>20)
	case in.encodedParts.Add(e) != e.Len() || e.Len() == 0 || len(in.encodedAhead) > framing.MaxSpan,
		in.manifestSize >= 0 && (b.Kind == block.LastManifest || e.End > in.manifestSize),
		b.Kind == block.LastManifest && e.End != in.encodedParts[len(in.encodedParts)-1].End:
		return nil, fault.Protocol.Errorf("the blocks of the manifest do not fit together")
	}
	in.keepManifest(e.Start, b.Content)
	if b.Kind == block.LastManifest {
		in.manifestSize = e.End
	}
	if in.manifestSize < 0 || !in.encodedParts.Covers(extent.Extent{End: in.manifestSize}) {
		return nil, nil
	}
	encoded := in.encoded
	in.encoded = nil
	return encoded, nil
}

// keepManifest holds a part aside until those before it have come, so that
// memory follows the bytes that arrived and not the offsets that they claim.
func (in *intake) keepManifest(offset int64, part []byte) {
	if in.encodedAhead == nil {
		in.encodedAhead = make(map[int64][]byte)
	}
	in.encodedAhead[offset] = bytes.Clone(part)
	for at := int64(len(in.encoded)); in.encodedAhead[at] != nil; at = int64(len(in.encoded)) {
		in.encoded = append(in.encoded, in.encodedAhead[at]...)
		delete(in.encodedAhead, at)
	}
}

// openSink waits a little if the names are busy: their holder may be the
// session of a sender that was killed and has just been started again.
func (r *receiver) openSink(ctx context.Context, m *manifest.Manifest) (sink, error) {
	for deadline := time.Now().Add(patience); ; {
		out, err := r.target.open(ctx, m)
		if !errors.Is(err, store.ErrBusy) || !r.end.config.Serve || time.Now().After(deadline) {
			return out, err
		}
		r.makeRoom(m.Roots())
		select {
		case <-ctx.Done():
			return nil, interrupted(ctx)
		case <-time.After(5 * pollInterval):
		}
	}
}

func planFrames(present, held extent.Set) ([]framing.Frame, error) {
	const each = framing.MaxPlanRanges
	parts := max(1, (max(len(present), len(held))+each-1)/each)
	if parts > framing.MaxPlanParts {
		return nil, fault.Refused.Errorf("over %d separate runs of these files are here already; send fewer at once", framing.MaxPlanParts*each)
	}
	frames := make([]framing.Frame, parts)
	for i := range frames {
		share := func(set extent.Set) []framing.Range {
			return assembler.Ranges(set[min(i*each, len(set)):min((i+1)*each, len(set))])
		}
		frames[i] = &framing.Plan{Part: i, Parts: parts, Present: share(present), Held: share(held)}
	}
	return frames, nil
}
