package transport

import (
	"cmp"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A receiver is the role of the end that stores the data. Data goes through it
// in this order:
//
//	receiver.go        each lane's goroutine reads symbols into the assembler
//	receiver_work.go   several workers decode, verify and store whole blocks
//	receiver_report.go the sender is told
//
// Lanes never wait for workers: the sender's window bounds what can arrive.
type receiver struct {
	*session
	target    *target
	geometry  block.Geometry
	assembler *assembler.Assembler // nil until the sender has greeted
	inlets    []inlet              // by link
	version   int64                // rises with every change that a report would show
	hopefulAt time.Time            // when the caps last left a way to finish

	whole   []*assembler.Block // wait for a worker, oldest first
	taken   int64              // blocks given to workers
	working int                // of them, not yet finished
	intake  intake
	plan    []framing.Frame // posted on new lanes until the sender acts on it
}

func (t *target) newRole(s *session) role {
	return &receiver{session: s, target: t, inlets: make([]inlet, len(s.links)), intake: intake{manifestSize: -1, size: -1}}
}

func (r *receiver) hello(*framing.Hello) {}

func (r *receiver) greeted(h *framing.Hello) error {
	g := block.Geometry{K: h.K, SymbolSize: h.SymbolSize, Window: h.Window}
	if h.Features&framing.FeatureWideWindow != 0 {
		g.Window = framing.WideWindow
	}
	if r.assembler == nil {
		r.geometry, r.assembler = g, assembler.New(g)
		r.changed.Broadcast()
	}
	if g != r.geometry {
		return fault.Protocol.Errorf("the shape of blocks changed during the transfer")
	}
	return nil
}

func (r *receiver) attached(_ time.Time, l *openLane) { r.postPlan(l) }

func (r *receiver) postPlan(l *openLane) {
	for _, part := range r.plan {
		l.post(part)
	}
}

func (r *receiver) detached(*openLane, bool) {}

func (r *receiver) drained(time.Time, *openLane) {}

func (r *receiver) stalled(now time.Time, l *link) bool {
	return now.Sub(l.alive) > 2*l.status.RTT+l.slack()+pulseInterval*3/2
}

func (r *receiver) handle(now time.Time, l *openLane, frame framing.Frame) error {
	pulse, ok := frame.(*framing.Pulse)
	if !ok {
		return fault.Protocol.Errorf("a sender sent a frame out of turn")
	}
	if in := r.heardOn(now, l); pulse.Sequence > in.pulse {
		in.pulse = pulse.Sequence
		l.link.wantLanes, l.link.capped = min(pulse.Lanes, l.link.spec.MaxLanes), l.link.capped || pulse.Capped
		l.link.status.Loss = float64(pulse.Loss) / 10000
	}
	return nil
}

func (r *receiver) readSymbols(l *openLane, run *framing.Symbols) error {
	for index := run.Index; index < run.Index+run.Count; index++ {
		r.mu.Lock()
		symbol, err := r.assembler.Buffer(run.Size)
		r.mu.Unlock()
		if err != nil {
			return err
		}
		if err := l.ReadSymbol(symbol); err != nil {
			return err
		}
		if err := r.addSymbol(l, run, index, symbol); err != nil {
			return err
		}
	}
	return nil
}

func (r *receiver) addSymbol(l *openLane, run *framing.Symbols, index int, symbol []byte) error {
	now := time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.heardOn(now, l)
	l.link.status.Symbols++
	l.link.status.Bytes += int64(len(symbol))
	r.version++
	b, err := r.assembler.Add(l.link.status.Index, run, index, symbol)
	if b != nil {
		at, _ := slices.BinarySearchFunc(r.whole, b, func(a, b *assembler.Block) int { return cmp.Compare(a.Number, b.Number) })
		r.whole = slices.Insert(r.whole, at, b)
		r.changed.Broadcast()
	}
	return err
}

func (r *receiver) openBlocks() (open []Block) {
	const limit = 16
	if r.assembler == nil || !r.started {
		return nil
	}
	for _, b := range r.assembler.Open() {
		if open = append(open, describeBlock(b)); len(open) == limit {
			break
		}
	}
	return open
}

func describeBlock(b *assembler.Block) Block {
	return Block{Number: b.Number, K: b.K, Prefixes: b.Prefixes()}
}
