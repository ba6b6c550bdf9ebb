package receive

import (
	"bytes"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// The manifest of a few small files may have their contents in it. The receiver then takes by
// itself the steps that the sender's checks and data would have led to. Each range of the plan is
// compared once and as a whole, so the sender learns no more than it would from checks.

// matchInline returns the ranges in which the Sink's bytes equal the contents, and tells the Sink
// of each piece that differs.
func matchInline(o *Output, m *manifest.Manifest, contents []byte, ranges extent.Set) (matched extent.Set, err error) {
	var job Job
	for _, e := range ranges {
		here, err := o.Read(&job, e)
		if err != nil {
			return nil, err
		}
		if bytes.Equal(here, contents[e.Start:e.End]) {
			matched.Add(e)
			continue
		}
		for piece := range m.Pieces(e) {
			if !bytes.Equal(here[piece.Start-e.Start:piece.End-e.Start], contents[piece.Start:piece.End]) {
				if err := o.Mismatch(piece); err != nil {
					return nil, err
				}
			}
		}
	}
	return matched, nil
}

// storeContents stores the contents that came in the manifest. matched is the held bytes that
// equal them. Present bytes come first, because a difference there may refuse the transfer.
func (r *Receiver) storeContents(contents []byte, matched extent.Set) error {
	v := r.validator
	if _, err := matchInline(r.output, v.manifest, contents, v.present); err != nil {
		return err
	}
	var needed extent.Set
	r.state.Do(func() {
		for _, had := range []extent.Set{v.present, matched} {
			for _, e := range had {
				r.state.Tracker.Cover(e, true)
			}
		}
		r.noteRefusalsLocked()
		needed = r.state.Tracker.Covered().Gaps(extent.Extent{End: v.manifest.Size()})
	})
	for _, e := range needed {
		if err := r.output.Write(e, contents[e.Start:e.End]); err != nil {
			return err
		}
	}
	return nil
}
