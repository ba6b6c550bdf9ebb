package transport

import (
	"sync"
	"sync/atomic"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/send/scheduler"
)

// A payload is a packed block. The window and each piece of it are its users,
// and the last of them gives its buffer back.
type payload struct {
	block.Payload
	number int64
	kind   block.Kind
	length int64 // of its extent
	users  atomic.Int32
	buffer []byte
	pool   chan<- []byte // nil if Bytes is the payload's own
}

func (p *payload) symbolSize() int { return len(p.Bytes) / p.K }

func (p *payload) release() {
	if p.users.Add(-1) == 0 {
		select {
		case p.pool <- p.buffer:
		default:
		}
	}
}

// A linkEncoder is shared by the lanes of a link, which mostly work on the same
// channel of the same block.
type linkEncoder struct {
	mu      sync.Mutex
	encoder codec.Encoder
	payload *payload
}

// A piece is a run of symbols that a lane is to write.
type piece struct {
	scheduler.Run
	payload *payload
	link    *linkEncoder
}

// appendTo encodes and frames the symbols, and releases the payload.
func (p piece) appendTo(buffer []byte) []byte {
	defer p.payload.release()
	buffer = framing.Append(buffer, &framing.Symbols{
		Block: p.Block, K: p.payload.K, Size: p.payload.symbolSize(),
		Channel: p.Channel, Index: p.Index, Count: p.Count,
	})
	p.link.mu.Lock()
	defer p.link.mu.Unlock()
	if p.link.payload != p.payload {
		if err := p.link.encoder.Reset(p.payload.Bytes, p.payload.K, p.Channel); err != nil {
			panic(err) // K and the number of links were checked against the codec's limits
		}
		p.link.payload = p.payload
	}
	return append(buffer, p.link.encoder.Symbols(p.Index, p.Index+p.Count)...)
}
