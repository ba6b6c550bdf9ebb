package block

import (
	"encoding/binary"

	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/varint"
)

// A Patch carries several short extents, which would each cost a header and compress poorly in
// blocks of their own. Its content is the set of extents, and then their bytes.

// PatchOverhead bounds what one extent adds to the content of a Patch, and also what their count does.
const PatchOverhead = 2 * binary.MaxVarintLen64

// AppendPatchHead appends what comes before the bytes of these extents.
func AppendPatchHead(b []byte, extents extent.Set) []byte { return varint.AppendSet(b, extents) }

// SplitPatch returns the Data blocks that a Patch stands for. They share its memory.
func SplitPatch(patch Block) (blocks []Block, err error) {
	r := varint.Reader{Rest: patch.Content}
	for _, e := range r.Set() {
		r.Require(e.Len() <= int64(len(r.Rest)))
		blocks = append(blocks, Block{Kind: Data, Extent: e, Content: r.Bytes(int(e.Len()))})
	}
	if r.Broken || len(r.Rest) > 0 {
		return nil, fault.Protocol.Errorf("the sender's patch does not hold the bytes that it lists")
	}
	return blocks, nil
}
