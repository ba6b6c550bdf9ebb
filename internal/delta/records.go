package delta

import (
	"encoding/binary"

	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/varint"
)

const (
	// MaxRecordSize bounds what AppendRecord appends.
	MaxRecordSize = 2*binary.MaxVarintLen64 + len(Hash{})
	// MaxRecords is how many chunks a sender lists in one block. With few, the receiver can start
	// early, and its workers share the load.
	MaxRecords = 256
)

// AppendRecord adds a chunk to the content of a Chunks block. The block's previous chunk has ended
// at after, which is 0 for the first.
func AppendRecord(b []byte, after int64, c Chunk) []byte {
	return append(varint.Append(b, c.Start-after, c.Len()), c.Hash[:]...)
}

// ParseRecords returns the chunks in the content of a Chunks block.
func ParseRecords(content []byte) (chunks []Chunk, err error) {
	r := varint.Reader{Rest: content}
	var c Chunk
	for len(r.Rest) > 0 && len(chunks) < MaxRecords {
		c.Extent = r.Extent(c.End)
		copy(c.Hash[:], r.Bytes(len(c.Hash)))
		chunks = append(chunks, c)
	}
	if r.Broken || len(r.Rest) > 0 || len(chunks) == 0 {
		return nil, fault.Protocol.Errorf("the sender's list of chunks is malformed")
	}
	return chunks, nil
}
