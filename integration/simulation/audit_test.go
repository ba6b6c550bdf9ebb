package simulation

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/send"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// An audit stands around a real Sender, as its files and between it and its
// session, and holds it to its rules.
type audit struct {
	*send.Sender
	w       *world
	upUntil map[int]time.Time // by link: when the sender was last to think it up
	blocks  map[int64]*sentBlock
	open    map[int64]int // the K of blocks on the wire that no report has finished

	loading, loaded int
	newest          int         // the highest block number that was sent or reported as finished
	repeated        int         // runs sent again
	wasted          []time.Time // when runs beyond K were sent, but for the manifest's
	tailAt          time.Time   // when all data had been given to the links once
}

type sentBlock struct {
	symbols  int
	channels map[int]sentChannel
}

type sentChannel struct{ link, end int }

func newAudit(w *world) *audit {
	return &audit{
		Sender: send.New(send.Options{Geometry: w.geometry, Compression: send.CompressOff}), w: w,
		upUntil: make(map[int]time.Time), blocks: make(map[int64]*sentBlock), open: make(map[int64]int),
	}
}

func (a *audit) work(ctx context.Context) error { return a.SendFiles(ctx, a) }

func (a *audit) NewRole(session.Call) (session.Role, session.Work) { return a, a.work }

func (a *audit) Restartable() error { return session.StreamCut("audited") }

func (a *audit) Attached(now time.Time, l *session.Lane, v link.View) {
	a.sawLink(now, v)
	a.Sender.Attached(now, l, v)
}

func (a *audit) Tick(now time.Time, links []*session.Link) error {
	for _, l := range links {
		a.sawLink(now, l.View())
	}
	return a.Sender.Tick(now, links)
}

func (a *audit) sawLink(now time.Time, v link.View) {
	if v.State == event.LinkUp {
		a.w.locked(func() { a.upUntil[v.Index] = now.Add(tick) })
	}
}

func (a *audit) Manifest() *manifest.Manifest { return a.w.manifest }

func (a *audit) Holes() extent.Set { return nil }
func (*audit) InUse() extent.Set   { return nil }

func (a *audit) Read(piece manifest.Piece, p []byte) error {
	a.w.locked(func() {
		a.loading++
		a.checkMemory()
	})
	a.w.slowly(func() {
		copy(p, a.w.source[piece.Start:])
		// What is read before anything is sent goes into the manifest's block, and not into one of its own.
		if a.loading--; len(a.blocks) > 0 {
			a.loaded++
		}
	})
	return nil
}

func (a *audit) Unchanged(int) error {
	a.w.locked(func() { a.tailAt = time.Now() })
	return nil
}

func (a *audit) checkMemory() {
	g := a.w.geometry
	// A block that is yet to be seen on the wire has at least one symbol.
	symbols := a.loading*g.K + max(0, a.loaded-a.newest)
	for _, k := range a.open {
		symbols += k
	}
	if g.Cost(symbols) > g.Window && a.w.disk.old == nil { // The reads of a search are no blocks.
		a.w.failf("the sender holds %d bytes in a window of %d", g.Cost(symbols), g.Window)
	}
}

func (a *audit) sent(link int, run framing.Symbols, _ []byte) {
	b := a.blocks[run.Block]
	if b == nil {
		b = &sentBlock{channels: make(map[int]sentChannel)}
		a.blocks[run.Block], a.open[run.Block] = b, run.K
		a.newest = max(a.newest, int(run.Block))
		a.checkMemory()
	}
	c, used := b.channels[run.Channel]
	if time.Now().After(a.upUntil[link]) || used && c.link != link || run.Count < 1 || run.Count*run.Size > int(a.w.geometry.Cost(mostInRun)) ||
		run.Index > c.end || run.Index+run.Count > run.K {
		a.w.failf("link %d, up until %v, was given %+v after %+v", link, a.upUntil[link], run, c)
	}
	if run.Index < c.end {
		a.repeated++
	}
	b.channels[run.Channel] = sentChannel{link, max(c.end, run.Index+run.Count)}
	b.symbols += run.Count
	if b.symbols > run.K && run.Block > 0 {
		a.wasted = append(a.wasted, time.Now())
	}
}

// reported sees a report reach the sender, and lets it pass.
func (a *audit) reported(r *framing.Report) bool {
	for _, f := range r.Finished {
		a.newest = max(a.newest, int(f.End)-1)
	}
	maps.DeleteFunc(a.open, func(number int64, _ int) bool {
		return slices.ContainsFunc(r.Finished, func(f framing.Range) bool { return f.Start <= number && number < f.End })
	})
	return true
}
