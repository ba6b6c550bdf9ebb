package send

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/send/scheduler"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// A payload is a packed block. It is reference-counted: the window holds one reference and each
// piece another, and releasing the last returns the buffer to its pool.
type payload struct {
	block.Payload
	kind    block.Kind
	covers  extent.Set // the parts of the stream that it delivers
	resumed bool       // as in job.resumed
	refs    atomic.Int32
	buffer  []byte
	pool    chan<- []byte // nil if Bytes is the payload's own
}

func (p *payload) symbolSize() int { return len(p.Bytes) / p.K }

func (p *payload) release() {
	if p.refs.Add(-1) == 0 {
		returnBuffer(p.pool, p.buffer)
	}
}

// A piece is a run of symbols of a payload.
type piece struct {
	run     scheduler.Run
	payload *payload
}

// A batch is what one lane writes next. Each lane has one, which is reused. Its pieces belong to
// the Sender while the lane is idle, and otherwise to the lane's goroutine.
type batch struct {
	sender   *Sender
	link     *linkSender
	lane     *session.Lane
	pieces   []piece
	openedAt time.Time
	load     laneLoad   // always the Sender's
	flight   laneFlight // of a live feed; always the Sender's
}

// AppendTo implements session.Batch.
func (b *batch) AppendTo(buffer []byte) (frames []byte, symbols, bytes int64) {
	for _, p := range b.pieces {
		buffer = b.link.encoder.appendFrame(buffer, p.run, p.payload)
		symbols, bytes = symbols+int64(p.run.Count), bytes+int64(p.run.Count*p.payload.symbolSize())
		p.payload.release()
	}
	clear(b.pieces)
	b.pieces = b.pieces[:0]
	return buffer, symbols, bytes
}

// Written implements session.Batch.
func (b *batch) Written() { b.sender.mu.Do(func() { b.sender.addIdleLaneLocked(time.Now(), b) }) }

// A linkEncoder is shared by the lanes of a link, which mostly work on the same
// channel of the same block.
type linkEncoder struct {
	mu      sync.Mutex
	encoder codec.Encoder
	payload *payload
	channel int
}

func (e *linkEncoder) appendFrame(buffer []byte, run scheduler.Run, p *payload) []byte {
	buffer = framing.Append(buffer, &framing.Symbols{
		Block: run.Block, K: p.K, Size: p.symbolSize(), Channel: run.Channel, Index: run.Index, Count: run.Count,
	})
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.payload != p || e.channel != run.Channel {
		if err := e.encoder.Reset(p.Bytes, p.K, run.Channel); err != nil {
			panic(err) // K and the number of links were checked against the codec's limits
		}
		e.payload, e.channel = p, run.Channel
	}
	return append(buffer, e.encoder.Symbols(run.Index, run.Index+run.Count)...)
}
