package transport

import (
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/send/scheduler"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A sender is the role of the end that has the data. Data goes through it in
// this order:
//
//	sender_load.go   several workers read, compress and hash blocks
//	sender_feed.go   each idle lane is given symbols, as the scheduler decides
//	sender_piece.go  the lane's own goroutine encodes and frames them
//
// Reports come back through handle, and free the blocks.
type sender struct {
	*session
	origin    *origin
	geometry  block.Geometry
	widest    int64 // the window that the receiver allows
	scheduler *scheduler.Scheduler
	outlets   []*outlet // by link

	payloads map[int64]*payload // the unfinished blocks
	buffers  chan []byte        // spare memory for payloads
	plan     plan
	work     workList
	advisor  block.Advisor
	race     block.Race
	outpaced atomic.Bool // the race's verdict, for loaders to read without the lock
	addedAt  time.Time   // when the last block became ready
	cappedAt time.Time   // when the last link that was not capped was seen
}

func (o *origin) newRole(s *session) role {
	g := block.NewGeometry(o.BlockSymbols, o.SymbolSize)
	t := &sender{
		session: s, origin: o, geometry: g, widest: g.Window,
		scheduler: scheduler.New(len(s.links), g.Window),
		payloads:  make(map[int64]*payload),
		buffers:   make(chan []byte, min(64, 1+(8<<20)/g.Capacity())),
	}
	for _, l := range s.links {
		l.payload = o.payload
		t.outlets = append(t.outlets, &outlet{link: l})
	}
	return t
}

func (t *sender) hello(h *framing.Hello) {
	h.K, h.SymbolSize, h.Window = t.geometry.K, t.geometry.SymbolSize, t.geometry.Window
}

func (t *sender) greeted(h *framing.Hello) error {
	if h.Features&framing.FeatureWideWindow != 0 {
		t.widest = framing.WideWindow
	}
	return nil
}

func (t *sender) openBlocks() []Block { return nil }

func (t *sender) readSymbols(*openLane, *framing.Symbols) error {
	return fault.Protocol.Errorf("a receiver sent symbols")
}

func (t *sender) handle(_ time.Time, _ *openLane, frame framing.Frame) error {
	switch f := frame.(type) {
	case *framing.Report:
		t.report(f)
	case *framing.Plan:
		t.changed.Broadcast()
		return t.plan.add(f)
	default:
		return fault.Protocol.Errorf("a receiver sent a frame out of turn")
	}
	return nil
}

func (t *sender) report(r *framing.Report) {
	for i, bytes := range r.Received[:min(len(r.Received), len(t.outlets))] {
		if g := t.outlets[i].governor; g != nil {
			g.Delivered(time.Duration(r.Clock)*time.Microsecond, bytes)
		}
	}
	for _, done := range t.scheduler.Report(r) {
		t.finished(done)
	}
	t.changed.Broadcast()
}

func (t *sender) finished(done scheduler.Finished) {
	t.status.SymbolsNeeded += int64(done.K)
	if checked, ok := t.work.checks[done.Number]; ok {
		delete(t.work.checks, done.Number)
		if done.K == 0 {
			t.status.Bytes += checked.Len()
			t.status.ResumedBytes += checked.Len()
		}
	}
	p := t.payloads[done.Number]
	if p == nil {
		return
	}
	delete(t.payloads, done.Number)
	if p.kind == block.Data {
		t.status.Bytes += p.length
		t.noteBlock(func() Block { return Block{Number: done.Number, K: done.K, Prefixes: done.Sent} })
	}
	p.release()
}

// succeeded accounts for the blocks whose reports the result overtook.
func (t *sender) succeeded() {
	everything := &framing.Report{Finished: []framing.Range{{Start: 0, End: 1 << 62}}}
	for _, done := range t.scheduler.Report(everything) {
		t.finished(done)
	}
}
