package mirror

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A feed is the role of one session with a mirror.
type feed struct {
	mirror *mirror
	fetch  *fetch

	// The mirror's own blocks, which make its ballot.
	voter     [16]byte
	geometry  block.Geometry
	assembler *assembler.Assembler // nil until it has greeted
	whole     map[int64]*assembler.Block
	voting    bool // the mirror's ballot is this session's

	reporter receive.Reporter
	version  int64 // rises with all that the mirror should hear of
	sequence int64 // of the last orders
	horizon  int64
}

func newFeed(m *mirror) *feed {
	return &feed{mirror: m, fetch: m.fetch, whole: make(map[int64]*assembler.Block), reporter: receive.Reporter{Began: time.Now()}}
}

// Greet implements session.Role, as do the other exported methods in this file.
func (d *feed) Greet(h *framing.Hello) { h.Features |= framing.FeatureMirror }

func (d *feed) Greeted(h *framing.Hello) error {
	d.fetch.mu.Lock()
	defer d.fetch.mu.Unlock()
	switch m := d.mirror; {
	case h.Features&framing.FeatureMirror == 0:
		m.drop(errOutdated)
	case d.assembler == nil:
		d.voter, d.geometry = h.Listener, block.GeometryOf(h)
		d.assembler, m.greeted, m.votedAt = assembler.New(d.geometry), true, time.Now()
	}
	return nil
}

// Attached lets the horizon follow the greeting, so that digests follow the manifest.
func (d *feed) Attached(_ time.Time, l *session.Lane, v link.View) {
	if v.Lanes == 1 {
		d.fetch.mu.Do(func() { l.Post(d.orders()) })
	}
}

func (*feed) Detached(*session.Lane, bool) {}

func (*feed) Handle(framing.Frame) error {
	return fault.Protocol.Errorf("a mirror sent a frame out of turn")
}

func (d *feed) Symbols(l *session.Lane, run *framing.Symbols, read func([]byte) error) (err error) {
	f, add := d.fetch, d.addOwn
	if run.Block >= framing.FirstOrdered {
		add = d.addOrdered
	}
	for index := run.Index; index < run.Index+run.Count && err == nil; index++ {
		var symbol []byte
		var from *assembler.Assembler
		f.mu.Do(func() { from, symbol, err = d.buffer(run) })
		if err == nil {
			err = read(symbol)
		}
		if err == nil && from != nil {
			err = f.mu.Try(func() error { return add(from, l.Link(), run, index, symbol) })
		}
	}
	return err
}

func (d *feed) Tick(now time.Time, links []*session.Link) error {
	f, m := d.fetch, d.mirror
	f.mu.Lock()
	defer f.mu.Unlock()
	for i, l := range links {
		m.path(i).measure(now, l.View())
	}
	if m.gone == nil && len(links) > 0 && !slices.ContainsFunc(m.paths, func(p *path) bool { return p.view.State != event.LinkCapped }) {
		m.gone = errCapped // its votes stand
		f.mu.Changed()
	}
	if d.assembler == nil || m.done() {
		return nil
	}
	if ordered := f.dispatch(now, m); ordered || d.horizon < f.round.horizon() {
		d.version++
	}
	if lanes := d.reporter.Send(now, links, d.assembler, d.version); len(lanes) > 0 {
		orders := d.orders()
		for _, l := range lanes {
			l.Post(orders)
		}
	}
	return nil
}

// Progress has nothing to tell, because the fetch keeps one account for all sessions.
func (*feed) Progress() (session.Progress, []event.Event) {
	return session.Progress{Stage: session.Moving}, nil
}

// orders is called with the lock held, as is what follows.
func (d *feed) orders() *framing.Orders {
	f := d.fetch
	d.sequence, d.horizon = d.sequence+1, max(d.horizon, f.round.horizon())
	return &framing.Orders{Sequence: d.sequence, Horizon: d.horizon, Verified: f.ledger.Bytes, Items: f.ordersOf(d.mirror)}
}

// buffer returns memory for a symbol, and the assembler that it is for. There is none
// for a symbol that is of no use.
func (d *feed) buffer(run *framing.Symbols) (a *assembler.Assembler, symbol []byte, err error) {
	if a = d.assembler; run.Block >= framing.FirstOrdered {
		a = d.fetch.round.assembler
	}
	if a == nil {
		return nil, make([]byte, run.Size), nil
	}
	symbol, err = a.Buffer(run.Size)
	return a, symbol, err
}

func (d *feed) addOwn(a *assembler.Assembler, link int, run *framing.Symbols, index int, symbol []byte) error {
	d.version++
	b, err := a.Add(link, run, index, symbol)
	if b != nil {
		d.whole[b.Number] = b
		d.fetch.mu.Changed()
	}
	return err
}

// addOrdered takes a symbol only from the link that was given its channel, so that
// wrong ones can be traced.
func (d *feed) addOrdered(a *assembler.Assembler, link int, run *framing.Symbols, index int, symbol []byte) error {
	r, p := d.fetch.round, d.mirror.path(link)
	inRound := *run
	inRound.Block -= framing.FirstOrdered + r.base
	extent, open := r.open[inRound.Block]
	if a != r.assembler || !open || !d.mirror.serves(extent) {
		a.Discard(symbol)
		return nil
	}
	if k, size := r.layout.Shape(extent); run.K != k || run.Size != size || !r.scheduler.Gave(p.index, inRound.Block, run.Channel) {
		return fault.Protocol.Errorf("a mirror sent symbols that were not ordered")
	}
	b, err := a.Add(p.index, &inRound, index, symbol)
	if r.reported = false; b != nil {
		r.addTask(task{extent: extent, block: b})
		d.fetch.mu.Changed()
	}
	return err
}
