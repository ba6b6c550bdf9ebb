package mirror

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A role is the session.Role of one session with a mirror. The mirror's own blocks go to the
// peer and make its ballot. The blocks that are ordered from it go to the download.
type role struct {
	mirror *mirror
	fetch  *fetch
	peer   *receive.Peer

	// These belong to the peer's one worker.
	layout  *block.Layout // nil until the manifest has arrived
	digests int64         // that have arrived

	// The fetch's lock guards these.
	voter    [16]byte
	voting   bool  // the mirror's ballot is this session's
	sequence int64 // of the last orders
	horizon  int64 // in the last orders
}

func newRole(m *mirror) *role {
	r := &role{mirror: m, fetch: m.fetch}
	r.peer = receive.NewPeer(&m.fetch.state, r)
	r.peer.InOrder, r.peer.MaxWorkers = true, 1
	return r
}

// Greet implements session.Role, as do the other exported methods in this file.
func (r *role) Greet(h *framing.Hello) { h.Features |= framing.FeatureMirror }

func (r *role) Greeted(h *framing.Hello) error {
	r.fetch.state.Lock()
	defer r.fetch.state.Unlock()
	if h.Features&framing.FeatureMirror == 0 {
		r.mirror.dropLocked(errOutdated)
		return nil
	}
	if !r.peer.StartedLocked() {
		r.voter, r.mirror.greeted, r.mirror.votedAt = h.Listener, true, time.Now()
	}
	return r.peer.GreetedLocked(h)
}

// Attached sends the horizon on a link's first lane, so that the mirror can send its digests
// right after its manifest.
func (r *role) Attached(_ time.Time, l *session.Lane, v link.View) {
	if v.Lanes == 1 {
		r.fetch.state.Do(func() { l.Post(r.ordersLocked()) })
	}
}

func (*role) Detached(*session.Lane, bool) {}

func (*role) Handle(framing.Frame) error {
	return fault.Protocol.Errorf("a mirror sent a frame out of turn")
}

func (r *role) Symbols(l *session.Lane, run *framing.Symbols, read func([]byte) error) error {
	if run.Block < framing.FirstOrdered {
		return r.peer.Read(l.Link(), run, read)
	}
	var d *download
	var index int
	r.fetch.state.Do(func() { d, index = r.fetch.download, r.mirror.linkLocked(l.Link()).index })
	renumbered := *run
	renumbered.Block -= framing.FirstOrdered + d.pipeline.FirstNumber
	return d.pipeline.Read(index, &renumbered, read)
}

func (r *role) Tick(now time.Time, links []*session.Link) error {
	f, m := r.fetch, r.mirror
	f.state.Lock()
	defer f.state.Unlock()
	for i, l := range links {
		m.linkLocked(i).measureLocked(now, l.View())
		l.TickBy(now) // Orders depend on the other mirrors too.
		if l.Waits(now) {
			m.busyAt = now
		}
	}
	if m.gone == nil && len(links) > 0 && !slices.ContainsFunc(m.links, func(l *mirrorLink) bool { return l.view.State != event.LinkCapped }) {
		m.gone = errCapped // Its votes still count.
		f.state.Changed()
	}
	if !r.peer.StartedLocked() || m.doneLocked() {
		return nil
	}
	hasNews := f.download.dispatchLocked(now, m) || r.horizon < f.download.horizonLocked()
	if lanes := r.peer.SendReportsLocked(now, links, hasNews); len(lanes) > 0 {
		orders := r.ordersLocked()
		for _, l := range lanes {
			l.Post(orders)
		}
	}
	return nil
}

// Progress has nothing to tell, because the fetch tracks the progress of all sessions together.
func (*role) Progress() (session.Progress, []event.Event) {
	return session.Progress{Stage: session.Moving}, nil
}

func (r *role) ordersLocked() *framing.Orders {
	d := r.fetch.download
	r.sequence, r.horizon = r.sequence+1, max(r.horizon, d.horizonLocked())
	return &framing.Orders{Sequence: r.sequence, Horizon: r.horizon, Verified: r.fetch.state.Tracker.Bytes, Items: d.ordersOfLocked(r.mirror)}
}
