package receive

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Feed is the role of one session that brings symbols to a Receiver. Several may
// feed one at a time or in turn, if their senders make the same blocks. The
// Receiver's lock guards it, and its events go to the session that asks first.
type Feed struct {
	receiver *Receiver
	greeted  bool
	newest   int64 // the highest block number that the sender has used
	reporter Reporter
}

// NewFeed returns the role for one more session.
func (r *Receiver) NewFeed(now time.Time) *Feed {
	return &Feed{receiver: r, reporter: Reporter{Began: now}}
}

// Greet implements session.Role, as do the other exported methods in this file.
func (f *Feed) Greet(h *framing.Hello) {
	if f.receiver.options.Durable {
		h.Features |= framing.FeatureCustody | framing.FeatureMoving
	}
}

func (f *Feed) Greeted(h *framing.Hello) error {
	terms := Terms{Savings: h.Features&framing.FeatureSavings != 0, Custody: h.Features&framing.FeatureCustody != 0, More: h.More, Outbox: h.Outbox}
	terms.KeepGoing = h.KeepGoing && terms.Savings && h.Features&framing.FeatureOmissions != 0
	return f.receiver.mu.Try(func() error {
		f.greeted = true
		return f.receiver.greeted(block.GeometryOf(h), terms)
	})
}

// Attached sees to it that every lane carries the plan, until the sender acts on it.
func (f *Feed) Attached(_ time.Time, l *session.Lane, _ link.View) {
	r := f.receiver
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.plan == nil {
		r.unplanned = append(r.unplanned, l)
	} else if f.newest <= r.parts.lastBlock {
		r.postPlan(l)
	}
}

func (f *Feed) Detached(l *session.Lane, _ bool) {
	r := f.receiver
	r.mu.Do(func() {
		r.unplanned = slices.DeleteFunc(r.unplanned, func(other *session.Lane) bool { return other == l })
	})
}

func (f *Feed) Handle(frame framing.Frame) error {
	r := f.receiver
	r.mu.Lock()
	defer r.mu.Unlock()
	if omissions, ok := frame.(*framing.Omissions); ok && r.terms.KeepGoing {
		return r.takeOmissions(omissions)
	}
	return fault.Protocol.Errorf("a sender sent a frame out of turn")
}

func (f *Feed) Symbols(l *session.Lane, run *framing.Symbols, read func([]byte) error) (err error) {
	r := f.receiver
	for index := run.Index; index < run.Index+run.Count && err == nil; index++ {
		var symbol []byte
		r.mu.Do(func() {
			f.newest = max(f.newest, run.Block)
			symbol, err = r.assembler.Buffer(run.Size)
		})
		if err == nil {
			err = read(symbol)
		}
		if err == nil {
			err = r.mu.Try(func() error { return r.addSymbol(l.Link(), run, index, symbol) })
		}
	}
	return err
}

func (f *Feed) Tick(now time.Time, links []*session.Link) error {
	r := f.receiver
	r.mu.Lock()
	defer r.mu.Unlock()
	if f.greeted {
		f.reporter.Send(now, links, r.assembler, r.version)
		r.ledger.TellOmissions(now, links)
	}
	if r.intake != nil && r.intake.sink.Wanted() && r.ledger.Stage != session.Committing && session.Abandoned(now, links) {
		return fault.Other.Errorf("the sender fell silent, and another run has taken over the same names")
	}
	r.ledger.Draining = r.working > 0
	return nil
}

func (f *Feed) Progress() (session.Progress, []event.Event) {
	r := f.receiver
	r.mu.Lock()
	defer r.mu.Unlock()
	progress, events := r.ledger.Take()
	if r.ledger.BlockEvents && progress.Stage != session.Offering {
		progress.Open = DescribeOpen(r.assembler)
	}
	return progress, events
}
