// Package send is the end that has the data. Data goes through it in this order:
//
//	run.go       the manifest is offered, and the receiver's plan becomes a work list
//	inline.go    a few small files go in the manifest itself, and need no work list
//	list.go      a long manifest goes as a patch of the one that the receiver remembers
//	search.go    the receiver is helped to find new bytes in its old files
//	work.go      that list is cut into blocks of data, checks and holes
//	load.go      several workers read, compress and hash blocks
//	transmit.go  each idle lane is given a batch of symbols, as the scheduler decides
//	batch.go     the lane's own goroutine encodes and frames them
//
// At a mirror, the receiver's orders take the place of the work list; see mirror.go.
// A stream that is slower than the links is scheduled as slowstream.go says.
// Reports come back through Handle, and free the blocks. No bytes of them are read or coded
// under the Sender's lock.
//
// A live feed begins and ends as any stream does, but its data takes another way: feed.go
// gives it to a planner, and feedlink.go puts the planner's frames on the lanes.
package send

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/feed/planner"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/send/scheduler"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/memory"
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
	// More is passed on in the greeting; see framing.Hello.
	More bool
	// NoInline keeps the contents of small files out of the manifest.
	NoInline bool
	Wishes
	// Fingerprints lets the receiver remember the files.
	Fingerprints bool
	// Timeout is how long a read may hang.
	Timeout time.Duration
	// Feed makes a stream a live feed, if its Latency is set.
	Feed planner.Options
}

// Wishes are as in transport.Source and transport.Config. The receiver needs FeatureSync for each.
type Wishes struct{ Delete, DryRun, Changes, Checksum bool }

// A Sender is the role of a session that sends.
type Sender struct {
	geometry         block.Geometry
	compressor       compressor
	keepGoing        bool
	removeSent, more bool
	fromOutbox       bool
	wishes           Wishes
	again            bool // the receiver probably has most of the files; see Source.SendsAgain
	appends          bool // some of the files are growing
	// onPlan, if set, is told what the receiver lacks, before any of it is sent.
	onPlan func(missing extent.Set)
	// beforeEnd, if set, is called once the files are read and checked.
	beforeEnd func()
	buffers   chan []byte     // spare memory for payloads
	memory    *memory.Account // nil unless this end is a server

	mu        workers.Monitor // guards what follows
	tracker   session.Tracker
	scheduler *scheduler.Scheduler
	links     []*linkSender      // by link
	payloads  map[int64]*payload // the unfinished blocks
	plan      plan
	work      workList
	inline    inlineState
	answers   answers
	mirror    *mirror   // nil unless the Sender is a mirror; never replaced
	feed      *liveFeed // nil unless the Sender has a live feed; never replaced
	maxWindow int64     // the largest window that the receiver allows
	advice    windowAdvice
	addedAt   time.Time // when the last block became ready
	tickedAt  time.Time
	savings   bool // the receiver has FeatureSavings
	custody   bool // the receiver has FeatureCustody
	moving    bool // the receiver has FeatureMoving
	stopped   bool // the work has ended, and lanes are given nothing more

	lostCopies extent.Set // the entries of growing files that the receiver has found no copy to append to

	remaining           int64     // as of the last tick; see remainingLocked
	sentSymbols, hedged int64     // all symbols given to links, and those of them that were a hedge
	overtaking          allowance // for a stream that is slower than the links
}

// New returns a Sender, which does nothing until its work is run.
func New(o Options) *Sender {
	s := &Sender{
		geometry: o.Geometry, maxWindow: o.Geometry.Window, keepGoing: o.KeepGoing, removeSent: o.RemoveSent, more: o.More,
		fromOutbox: o.Outbox != nil, appends: o.Outbox != nil && len(o.Outbox.Growing) > 0,
		wishes:     o.Wishes,
		compressor: compressor{mode: o.Compression},
		buffers:    newPool(o.Geometry),
		tracker:    session.Tracker{BlockEvents: o.BlockEvents},
		scheduler:  scheduler.New(o.Geometry.Window),
		remaining:  -1,
		payloads:   make(map[int64]*payload),
	}
	if o.Feed.Latency > 0 {
		s.feed = newLiveFeed(s, o.Feed)
	}
	return s
}

// Greet implements session.Role, as do the other exported methods in this file.
func (s *Sender) Greet(h *framing.Hello) {
	h.K, h.SymbolSize, h.Window = s.geometry.K, s.geometry.SymbolSize, s.geometry.Window
	h.KeepGoing, h.More, h.Outbox = s.keepGoing, s.more, s.fromOutbox
	h.Features |= framing.FeatureSync
	h.DryRun, h.Changes, h.Checksum = s.wishes.DryRun, s.wishes.Changes, s.wishes.Checksum
	if s.removeSent {
		h.Features |= framing.FeatureCustody
	}
	if s.mirror != nil {
		h.Features |= framing.FeatureMirror
	}
	if f := s.feed; f != nil {
		h.Features |= framing.FeatureFeed
		h.Latency, h.Datagrams = f.options.Latency.Microseconds(), f.options.Datagrams
	}
}

func (s *Sender) Greeted(h *framing.Hello) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.feed != nil && h.Features&framing.FeatureFeed == 0 {
		return errNoFeeds
	}
	if s.appends && h.Features&framing.FeatureAppend == 0 {
		return fault.Refused.Wrap(ErrNoAppend)
	}
	if err := s.greetedSyncLocked(h); err != nil {
		return err
	}
	defer s.mu.Changed()
	if h.Features&framing.FeatureWideWindow != 0 {
		s.maxWindow = framing.WideWindow
	}
	s.savings, s.custody = h.Features&framing.FeatureSavings != 0, h.Features&framing.FeatureCustody != 0
	s.greetedInlineLocked(h)
	s.moving = h.Features&framing.FeatureMoving != 0
	s.tracker.Partial = s.keepGoing && s.savings && h.Features&framing.FeatureOmissions != 0
	return nil
}

func (s *Sender) Attached(now time.Time, l *session.Lane, v link.View) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.growLinksLocked(v.Index + 1)
	ls, b := s.links[v.Index], &batch{sender: s, link: s.links[v.Index], lane: l}
	ls.addLane(now, b, v, s.feed != nil)
	s.updateHealthLocked(now, ls)
	if s.answers.query != nil {
		l.Post(s.answers.query)
	}
	s.confirmAnswersLocked()
	s.addIdleLaneLocked(now, b)
	s.mu.Changed()
}

func (s *Sender) Detached(l *session.Lane, clean bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.links[l.Link()].removeLane(l, clean)
	s.confirmAnswersLocked()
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
		s.takeReportLocked(f)
		return nil
	case *framing.Plan:
		return s.plan.add(f)
	case *framing.Omissions:
		if s.tracker.Partial {
			return s.takeOmissionsLocked(f)
		}
	case *framing.Answers:
		return s.takeAnswersLocked(f)
	case *framing.Orders:
		return s.takeOrdersLocked(f)
	}
	return fault.Protocol.Errorf("a receiver sent a frame out of turn")
}

func (s *Sender) Tick(now time.Time, links []*session.Link) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.growLinksLocked(len(links))
	s.tickedAt, s.remaining = now, s.remainingLocked()
	for i, ls := range s.links {
		ls.view = links[i].View()
		if ls.governor != nil {
			inFlight := s.feed != nil && s.feed.measureLocked(now, ls)
			ls.measure(now, inFlight || s.scheduler.InFlight(i), s.symbolSize())
			s.updateHealthLocked(now, ls)
			ls.tickGovernor(now, s.shareLocked(ls), s.usefulLanesLocked())
			ls.sendPulse(now, links[i].Freshest())
		}
	}
	if s.tracker.Partial {
		s.tracker.TellOmissions(now, links)
	}
	s.sizeWindowLocked()
	s.settleMemoryLocked()
	s.scheduler.Expire(now)
	s.transmitAllLocked(now)
	for i, ls := range s.links {
		if ls.governor != nil {
			ls.use.InFlight = ls.use.InFlight || ls.givenSinceIdle > 0
			links[i].SetUse(ls.use)
			if ls.needsEveryTick(now) {
				links[i].TickBy(now)
			}
		}
	}
	_, unsent := s.scheduler.Backlog()
	if s.tracker.Draining = unsent == 0 && s.tracker.Manifest != nil; s.feed != nil {
		s.feed.tickLocked(now)
	}
	return nil
}

func (s *Sender) Progress() (session.Progress, []event.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tracker.Take()
}

// growLinksLocked adds linkSenders until there are so many.
func (s *Sender) growLinksLocked(links int) {
	for len(s.links) < links {
		s.links = append(s.links, &linkSender{index: s.scheduler.AddLink()})
	}
}

func (s *Sender) updateHealthLocked(now time.Time, ls *linkSender) {
	ls.healthy = ls.view.State == event.LinkUp && len(ls.lanes) > 0 && !ls.view.Capped && !ls.view.AwaitsGreeting()
	s.scheduler.SetLink(now, ls.index, ls.healthy, ls.delay())
}

func (s *Sender) takeReportLocked(r *framing.Report) {
	for i, bytes := range r.Received[:min(len(r.Received), len(s.links))] {
		if ls := s.links[i]; ls.governor != nil {
			ls.governor.Delivered(time.Duration(r.Clock)*time.Microsecond, bytes)
			ls.use.Delivered = max(ls.use.Delivered, bytes)
		}
	}
	s.takeAdviceLocked(r)
	for _, done := range s.scheduler.Report(r) {
		s.finishBlockLocked(done)
	}
}

func (s *Sender) finishBlockLocked(done scheduler.Finished) {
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
	for _, e := range p.covers {
		s.tracker.Cover(e, p.resumed)
	}
	if p.kind == block.Data {
		s.tracker.AddBlock(func() event.Block { return event.Block{Number: done.Number, K: done.K, Prefixes: done.Sent} })
	}
	p.release()
}

// countsBytesLocked reports whether wire bytes matter more to the user than time.
func (s *Sender) countsBytesLocked() bool {
	return slices.ContainsFunc(s.links, func(ls *linkSender) bool { return ls.view.Spec.Cap > 0 && ls.view.State == event.LinkUp })
}

// symbolSize is the size of the longest symbol, and blockCost is what a full block takes of the
// window.
func (s *Sender) symbolSize() int64 { return int64(s.geometry.Slot()) }
func (s *Sender) blockCost() int64  { return s.geometry.Cost(s.geometry.K) }
