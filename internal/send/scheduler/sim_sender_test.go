//go:build !race

package scheduler_test

import (
	"bytes"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/send/scheduler"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// A sender drives the scheduler as package transport does.
type sender struct {
	*scheduler.Scheduler
	w       *world
	jobs    []*block.Block         // without a number yet; the End is last
	spares  map[int64]*block.Block // the data behind each check under way
	blocks  map[int64]*outgoing
	encoder codec.Encoder

	replaced, repeated  int
	wasted, wastedEarly int // symbols beyond K: in all, and before the tail
}

type outgoing struct {
	block.Payload // empty while loading
	sent          int
	channels      map[int]channelUse
}

type channelUse struct{ link, end int }

func newSender(w *world) *sender {
	s := &sender{
		Scheduler: scheduler.New(len(w.links), w.geometry.Window), w: w,
		spares: make(map[int64]*block.Block), blocks: make(map[int64]*outgoing),
	}
	size := int64(len(w.source))
	for at := int64(0); at < size; {
		// Short blocks stand for those that compress.
		e := extent.Extent{Start: at, End: min(size, at+int64(w.geometry.Capacity()/(1+w.IntN(2)*w.IntN(4))))}
		s.jobs = append(s.jobs, &block.Block{Kind: block.Data, Extent: e, Content: w.source[e.Start:e.End]})
		at = e.End
	}
	s.jobs = append(s.jobs, &block.Block{Kind: block.End, Extent: extent.Extent{Start: size, End: size}})
	return s
}

func (s *sender) done() bool { return len(s.jobs)+len(s.spares)+len(s.blocks) == 0 }

func (s *sender) fullCost() int64 { return s.w.geometry.Cost(s.w.geometry.K) }

func (s *sender) tick() {
	now := s.w.clock()
	for _, l := range s.w.links {
		s.SetLink(now, l.index, l.healthy, l.delay())
	}
	s.Expire(now)
	for s.reserve() {
	}
	s.checkMemory()
	for _, l := range s.w.links {
		for l.credit += l.rate; l.credit >= 1 && s.feed(l); {
		}
		l.credit = min(l.credit, 1)
	}
}

// reserve starts to load one more block, if it may.
func (s *sender) reserve() bool {
	if number, ok := s.ReserveWanted(s.fullCost()); ok {
		s.replaced++
		s.load(number, *s.spares[number])
		return true
	}
	if len(s.jobs) == 0 {
		return false
	}
	b, reserve := *s.jobs[0], s.Reserve
	if loading, ready := s.Backlog(); b.Kind == block.End && (s.Undecided() || loading+ready > 0) {
		return false
	} else if b.Kind == block.Check {
		reserve = s.ReserveCheck
	}
	number, ok := reserve(s.fullCost())
	if !ok {
		return false
	}
	if s.jobs = s.jobs[1:]; b.Kind == block.Check {
		s.spares[number+1] = &block.Block{Kind: block.Data, Extent: b.Extent, Content: b.Content}
		hash := block.Hash(b.Content)
		b.Content = hash[:]
	}
	s.load(number, b)
	return true
}

func (s *sender) load(number int64, b block.Block) {
	g, out := s.w.geometry, &outgoing{channels: make(map[int]channelUse)}
	s.blocks[number] = out
	s.w.after(s.w.IntN(s.w.workTime+1), func() {
		out.Payload = block.NewPacker(g).Pack(g.NewBuffer(), b, false)
		s.Add(number, out.K, g.Cost(out.K))
	})
}

func (s *sender) checkMemory() {
	var held int64
	for _, out := range s.blocks {
		if held += s.w.geometry.Cost(out.K); out.K == 0 {
			held += s.fullCost()
		}
	}
	if held > s.w.geometry.Window {
		s.w.Fatalf("the sender holds %d bytes in a window of %d", held, s.w.geometry.Window)
	}
}

func (s *sender) feed(l *link) bool {
	now, tail := s.w.clock(), len(s.jobs) == 0
	run, ok := s.Pull(now, l.index, int(l.credit))
	if !ok && (tail || !s.HasRoom(s.fullCost())) {
		run, ok = s.Cover(now, l.index, int(l.credit))
	}
	if !ok {
		return false
	}
	out := s.blocks[run.Block]
	s.audit(l, run, out, tail)
	l.credit -= float64(run.Count)
	if l.stuck > 0 {
		l.stuck--
		return true
	}
	s.w.must(s.encoder.Reset(out.Bytes, out.K, run.Channel))
	symbols := bytes.Clone(s.encoder.Symbols(run.Index, run.Index+run.Count))
	head := &framing.Symbols{Block: run.Block, K: out.K, Size: len(out.Bytes) / out.K, Channel: run.Channel, Index: run.Index, Count: run.Count}
	l.carry(0, func() { s.w.receiver.add(l.index, head, symbols) })
	return true
}

func (s *sender) audit(l *link, run scheduler.Run, out *outgoing, tail bool) {
	use, used := out.channels[run.Channel]
	if !l.healthy || used && use.link != l.index || run.Count < 1 || run.Count > int(l.credit) ||
		run.Index > use.end || run.Index+run.Count > out.K {
		s.w.Fatalf("link %d was given %+v of %d symbols, after %+v", l.index, run, out.K, use)
	}
	if run.Index < use.end {
		s.repeated++
	}
	out.channels[run.Channel] = channelUse{l.index, max(use.end, run.Index+run.Count)}
	out.sent += run.Count
	waste := min(run.Count, max(0, out.sent-out.K))
	if s.wasted += waste; !tail {
		s.wastedEarly += waste
	}
}

func (s *sender) report(r *framing.Report) {
	for _, done := range s.Report(r) {
		delete(s.spares, done.Number)
		delete(s.blocks, done.Number)
	}
}
