package send

import (
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/block"
)

// Compression says when blocks are compressed. The values are those of transport.Compression.
type Compression int

// The choices of Compression.
const (
	CompressAuto Compression = iota
	CompressOn
	CompressOff
)

// A compressor decides which blocks are compressed.
type compressor struct {
	mode    Compression
	advisor block.Advisor
	tuner   block.Tuner // under the sender's lock
	tooSlow atomic.Bool // the tuner's verdict, for loaders to read without it
}

func (c *compressor) wants(b block.Block) bool {
	const worthTrying = 1100 // less than this fits in a packet anyway
	switch {
	case b.Kind != block.Data:
		return b.Kind != block.Check && b.Kind != block.Chunks && len(b.Content) > worthTrying
	case c.mode == CompressAuto:
		return len(b.Content) > worthTrying && !c.tooSlow.Load() && c.advisor.Advise(b.Content)
	default:
		return c.mode == CompressOn
	}
}

// packed records a block of data: its size before and after packing, and how long that took.
// countsBytes says that wire bytes matter more than time, so that compression is never too slow.
func (c *compressor) packed(now time.Time, before, after int, compressed bool, took time.Duration, countsBytes bool) {
	if compressed {
		c.advisor.Compressed(before, after)
	}
	// zstd is so quick on very redundant data that it costs less than sending.
	if !compressed || after <= before/8 {
		took = 0
	}
	c.tooSlow.Store(!c.tuner.Add(now, before, took) && !countsBytes)
}
