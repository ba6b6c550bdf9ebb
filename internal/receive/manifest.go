package receive

import (
	"bytes"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// manifestParts puts the blocks of a manifest together. A part is held aside until
// those before it have come, so that memory follows the bytes that arrived and not
// the offsets that they claim.
type manifestParts struct {
	start     []byte
	ahead     map[int64][]byte // by offset
	arrived   extent.Set
	size      int64 // 0 until the last part
	lastBlock int64 // the highest number among them
}

// add takes the block with this number. It returns the whole manifest if the block completes it.
func (p *manifestParts) add(number int64, b block.Block) (whole []byte, err error) {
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
