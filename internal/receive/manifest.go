package receive

import (
	"bytes"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// ManifestParts puts the blocks of a manifest together. A part is held aside until
// those before it have come, so that memory follows the bytes that arrived and not
// the offsets that they claim.
type ManifestParts struct {
	start     []byte
	ahead     map[int64][]byte // by offset
	arrived   extent.Set
	size      int64 // 0 until the last part
	lastBlock int64 // the highest number among them
}

// Add returns the whole manifest, once, when it is complete.
func (p *ManifestParts) Add(number int64, b block.Block) (whole []byte, err error) {
	e := b.Extent
	switch {
	case e.End > manifest.MaxBytes:
		return nil, fault.Refused.Errorf("the list of files is over the limit of %d MiB; send fewer at once", manifest.MaxBytes>>20)
	case p.arrived.Add(e) != e.Len() || e.Len() == 0 || len(p.ahead) > framing.MaxSpan,
		p.size > 0 && (b.Kind == block.LastManifest || e.End > p.size),
		b.Kind == block.LastManifest && e.End != p.arrived[len(p.arrived)-1].End:
		return nil, fault.Protocol.Errorf("the blocks of the manifest do not fit together")
	case b.Kind == block.LastManifest:
		p.size = e.End
	}
	if p.ahead == nil {
		p.ahead = make(map[int64][]byte)
	}
	p.ahead[e.Start], p.lastBlock = bytes.Clone(b.Content), max(p.lastBlock, number)
	for at := int64(len(p.start)); p.ahead[at] != nil; at = int64(len(p.start)) {
		p.start = append(p.start, p.ahead[at]...)
		delete(p.ahead, at)
	}
	if p.size > 0 && p.arrived.Covers(extent.Extent{End: p.size}) {
		whole, p.start = p.start, nil
	}
	return whole, nil
}

// planFrames is the answer to a manifest.
func planFrames(present, held, spared extent.Set, room framing.Room, notice string) ([]framing.Frame, error) {
	const each = framing.MaxPlanRanges
	parts := max(1, (max(len(present), len(held), len(spared))+each-1)/each)
	if parts > framing.MaxPlanParts {
		return nil, fault.Refused.Errorf("over %d separate runs of these files are here already; send fewer at once", framing.MaxPlanParts*each)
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
