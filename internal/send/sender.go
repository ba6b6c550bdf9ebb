// Package send is the end that has the data. Data goes through it in this order:
//
//	run.go    the manifest is offered, and the receiver's plan becomes a work list
//	work.go   that list is cut into blocks of data, checks and holes
//	load.go   several workers read, compress and hash blocks
//	feed.go   each idle lane is given a batch of symbols, as the scheduler decides
//	batch.go  the lane's own goroutine encodes and frames them
//
// At a mirror, the receiver's orders take the place of the work list; see mirror.go.
// Reports come back through Handle, and free the blocks. No bytes are read or coded
// under the Sender's lock.
package send

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/send/scheduler"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// Options says how to send.
type Options struct {
	Geometry    block.Geometry
	Compression Compression
	BlockEvents bool
	// KeepGoing leaves out the files that cannot be delivered.
	KeepGoing bool
	// RemoveSent and RemoveEmpty are for Source.Conclude.
	RemoveSent, RemoveEmpty bool
	// Outbox is set for a transfer of an outbox.
	Outbox *Outbox
	// More is that of the greeting.
	More bool
	// Timeout is how long a read may hang.
	Timeout time.Duration
}

// A Sender is the role of a session that sends.
type Sender struct {
	geometry      block.Geometry
	compressor    compressor
	keepGoing     bool
	removes, more bool
	fromOutbox    bool
	// planned, if set, is told what the receiver lacks, before any of it is sent.
	planned func(missing extent.Set)
	// beforeEnd, if set, is called once the files are read and checked.
	beforeEnd func()
	buffers   chan []byte // spare memory for payloads

	mu        workers.Monitor // guards what follows
	tracker   session.Tracker
	scheduler *scheduler.Scheduler
	outlets   []*outlet          // by link
	payloads  map[int64]*payload // the unfinished blocks
	plan      plan
	work      workList
	mirror    *mirror   // nil unless this is one; never replaced
	maxWindow int64     // that the receiver allows
	addedAt   time.Time // when the last block became ready
	savings   bool      // the receiver has FeatureSavings
	custody   bool      // and FeatureCustody
	moving    bool      // and FeatureMoving
	stopped   bool      // the work has ended, and lanes are given nothing more
}

// New returns a Sender, which does nothing until its work is run.
func New(o Options) *Sender {
	return &Sender{
		geometry: o.Geometry, maxWindow: o.Geometry.Window, keepGoing: o.KeepGoing, removes: o.RemoveSent, more: o.More,
		fromOutbox: o.Outbox != nil,
		compressor: compressor{mode: o.Compression},
		buffers:    newPool(o.Geometry),
		tracker:    session.Tracker{BlockEvents: o.BlockEvents},
		scheduler:  scheduler.New(o.Geometry.Window),
		payloads:   make(map[int64]*payload),
	}
}

// Greet implements session.Role, as do the other exported methods in this file.
func (s *Sender) Greet(h *framing.Hello) {
	h.K, h.SymbolSize, h.Window = s.geometry.K, s.geometry.SymbolSize, s.geometry.Window
	h.KeepGoing, h.More, h.Outbox = s.keepGoing, s.more, s.fromOutbox
	if s.removes {
		h.Features |= framing.FeatureCustody
	}
	if s.mirror != nil {
		h.Features |= framing.FeatureMirror
	}
}

func (s *Sender) Greeted(h *framing.Hello) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if h.Features&framing.FeatureWideWindow != 0 {
		s.maxWindow = framing.WideWindow
	}
	s.savings, s.custody = h.Features&framing.FeatureSavings != 0, h.Features&framing.FeatureCustody != 0
	s.moving = h.Features&framing.FeatureMoving != 0
	s.tracker.Partial = s.keepGoing && s.savings && h.Features&framing.FeatureOmissions != 0
	return nil
}

func (s *Sender) Attached(now time.Time, l *session.Lane, v link.View) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.growTo(v.Index + 1)
	o, b := s.outlets[v.Index], &batch{sender: s, outlet: s.outlets[v.Index], lane: l}
	o.addLane(now, b, v)
	s.updateHealth(now, o)
	s.offerLane(now, b)
}

func (s *Sender) Detached(l *session.Lane, clean bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.outlets[l.Link()].removeLane(l, clean)
	if !clean {
		s.scheduler.Rewind(l.Link())
	}
}

func (s *Sender) Symbols(*session.Lane, *framing.Symbols, func([]byte) error) error {
	return fault.Protocol.Errorf("a receiver sent symbols")
}

func (s *Sender) Handle(frame framing.Frame) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.mu.Changed()
	switch f := frame.(type) {
	case *framing.Report:
		s.takeReport(f)
		return nil
	case *framing.Plan:
		return s.plan.add(f)
	case *framing.Omissions:
		if s.tracker.Partial {
			return s.takeOmissions(f)
		}
	case *framing.Orders:
		return s.takeOrders(f)
	}
	return fault.Protocol.Errorf("a receiver sent a frame out of turn")
}

func (s *Sender) Tick(now time.Time, links []*session.Link) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.growTo(len(links))
	for i, o := range s.outlets {
		o.link = links[i].View()
		if o.governor != nil {
			o.measure(now, s.scheduler.InFlight(i), s.symbolSize())
			s.updateHealth(now, o)
			o.govern(now)
			o.sendPulse(now, links[i].Freshest())
			links[i].Used(o.use)
		}
	}
	if s.tracker.Partial {
		s.tracker.TellOmissions(now, links)
	}
	s.sizeWindow()
	s.scheduler.Expire(now)
	s.feedAll(now)
	_, unsent := s.scheduler.Backlog()
	s.tracker.Draining = unsent == 0
	return nil
}

func (s *Sender) Progress() (session.Progress, []event.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tracker.Take()
}

// growTo makes sure of so many outlets. The lock is held, as for what follows.
func (s *Sender) growTo(links int) {
	for len(s.outlets) < links {
		s.outlets = append(s.outlets, &outlet{index: s.scheduler.AddLink()})
	}
}

func (s *Sender) updateHealth(now time.Time, o *outlet) {
	o.healthy = o.link.State == event.LinkUp && len(o.lanes) > 0 && !o.link.Capped && !o.link.AwaitsGreeting()
	s.scheduler.SetLink(now, o.index, o.healthy, o.link.RTT+o.governor.TimeFor(s.symbolSize()))
}

func (s *Sender) takeReport(r *framing.Report) {
	for i, bytes := range r.Received[:min(len(r.Received), len(s.outlets))] {
		if o := s.outlets[i]; o.governor != nil {
			o.governor.Delivered(time.Duration(r.Clock)*time.Microsecond, bytes)
			o.use.Delivered = max(o.use.Delivered, bytes)
		}
	}
	for _, done := range s.scheduler.Report(r) {
		s.finished(done)
	}
}

func (s *Sender) finished(done scheduler.Finished) {
	s.tracker.SymbolsNeeded += int64(done.K)
	if checked, ok := s.work.checks[done.Number]; ok {
		delete(s.work.checks, done.Number)
		if done.K == 0 {
			s.tracker.Cover(checked, true)
		}
	}
	p := s.payloads[done.Number]
	if p == nil {
		return
	}
	delete(s.payloads, done.Number)
	if p.kind == block.Data || p.kind == block.Hole {
		s.tracker.Cover(p.extent, p.resumed)
	}
	if p.kind == block.Data {
		s.tracker.AddBlock(func() event.Block { return event.Block{Number: done.Number, K: done.K, Prefixes: done.Sent} })
	}
	p.release()
}

// countsBytes reports whether wire bytes matter more to the user than time.
func (s *Sender) countsBytes() bool {
	return slices.ContainsFunc(s.outlets, func(o *outlet) bool { return o.link.Spec.Cap > 0 && o.link.State == event.LinkUp })
}

// symbolSize is that of the longest symbol, and blockCost what a full block takes
// of the window.
func (s *Sender) symbolSize() int64 { return int64(s.geometry.Slot()) }
func (s *Sender) blockCost() int64  { return s.geometry.Cost(s.geometry.K) }
