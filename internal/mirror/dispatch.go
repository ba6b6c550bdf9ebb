package mirror

import (
	"time"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/send/scheduler"
)

const (
	maxWindow = framing.WideWindow
	// minUnstored is how much may queue in front of the disk.
	minUnstored = 8 << 20
)

// dispatch orders symbols from the links of one mirror that have credit left, and reports
// whether there were any. The lock is held, as for all in this file.
func (f *fetch) dispatch(now time.Time, m *mirror) (ordered bool) {
	r := f.round
	if !r.active() {
		return false
	}
	f.takeStock(now)
	size, left := int64(r.layout.SymbolSize), f.timeLeft()
	for _, p := range m.paths {
		// A mirror reads a whole extent for any order, so orders are not made too small.
		count := int(max(1, min(p.credit()/8/size, int64(r.layout.K)/4)))
		for p.usable && p.outstanding+int64(count)*size <= p.credit() && (p.runsDry() || p.delay(0) < left) {
			r.scheduler.SetLink(now, p.index, true, p.delay(int64(count)*size))
			run, ok := f.pull(now, p, count)
			if !ok {
				break
			}
			p.outstanding, ordered = p.outstanding+int64(run.Count)*size, true
		}
	}
	return ordered
}

// takeStock tells the scheduler what has arrived, and how the links are doing.
func (f *fetch) takeStock(now time.Time) {
	r := f.round
	for ; r.links < len(f.paths); r.links++ {
		r.scheduler.AddLink()
	}
	if !r.reported {
		r.scheduler.Report(r.assembler.Report())
		r.reported = true
	}
	for _, p := range f.paths {
		p.outstanding = 0
	}
	for index, run := range r.scheduler.Outstanding() {
		f.paths[index].outstanding += int64(run.Count * r.layout.SymbolSize)
	}
	var credit int64
	for _, p := range f.paths {
		// Each link may need a channel of its own.
		p.usable = p.index < codec.MaxChannels && p.view.State == event.LinkUp && p.mirror.useful() && !p.standsBy(now)
		r.scheduler.SetLink(now, p.index, p.usable, p.delay(0))
		if p.usable {
			credit += p.credit()
		}
	}
	for _, p := range f.paths {
		r.blame.consider(p)
	}
	// The window never shrinks, so a block that fails always finds room again.
	r.window = min(max(r.window, 2*credit), maxWindow)
	r.scheduler.SetWindow(r.window)
}

// timeLeft is how long the links need together for the rest. One that is given orders
// beyond that would finish last.
func (f *fetch) timeLeft() time.Duration {
	r := f.round
	_, bytes := r.scheduler.Backlog()
	bytes += (r.layout.Extents() - r.surveyed + int64(len(r.missing))) * int64(r.layout.Capacity())
	rate := 1.0
	for _, p := range f.paths {
		if p.usable {
			bytes, rate = bytes+p.outstanding, rate+p.gauge.rate()
		}
	}
	return time.Duration(min(float64(bytes)/rate, time.Hour.Seconds()) * float64(time.Second))
}

// pull takes from an open block, else from a new one, else what other links are late with.
func (f *fetch) pull(now time.Time, p *path, count int) (scheduler.Run, bool) {
	r := f.round
	cost := r.layout.Cost(r.layout.K)
	for {
		if run, ok := r.scheduler.Pull(now, p.index, count); ok {
			return run, true
		}
		switch {
		case len(r.missing) == 0 && r.surveyed == r.layout.Extents():
			r.scheduler.End()
			return r.cover(now, p, count)
		case r.working > 0 && r.scheduler.Unstored() > max(minUnstored, 4*cost, p.credit()):
			return scheduler.Run{}, false // the disk sets the pace
		case !r.scheduler.HasRoom(cost) || len(r.tasks) >= maxTasks && len(r.missing) == 0:
			return r.cover(now, p, count)
		case len(r.missing) == 0 || !p.mirror.serves(r.missing[0]):
			return scheduler.Run{}, false
		}
		number, _ := r.scheduler.Reserve(cost)
		k, _ := r.layout.Shape(r.missing[0])
		r.scheduler.Add(number, k, cost)
		r.open[number], r.missing, r.opened = r.missing[0], r.missing[1:], number+1
		f.survey()
	}
}

// cover waits for the last moment, because an order that is sent cannot be taken back.
func (r *round) cover(now time.Time, p *path, count int) (scheduler.Run, bool) {
	if !p.runsDry() {
		return scheduler.Run{}, false
	}
	return r.scheduler.Cover(now, p.index, count)
}

// may is the scheduler's restriction: symbols mix only under equal digests.
func (f *fetch) may(link int, number int64) bool {
	m, index := f.paths[link].mirror, f.round.open[number]
	return m.serves(index) && f.round.blame.allows(m, index)
}

// ordersOf lists what a mirror has yet to deliver.
func (f *fetch) ordersOf(m *mirror) (orders []framing.Order) {
	r := f.round
	if !r.active() {
		return nil
	}
	for index, run := range r.scheduler.Outstanding() {
		if p := f.paths[index]; p.mirror == m && m.serves(r.open[run.Block]) && len(orders) < framing.MaxSpan {
			orders = append(orders, framing.Order{
				Block: framing.FirstOrdered + r.base + run.Block, Extent: r.open[run.Block],
				Link: p.local, Channel: run.Channel, From: run.Index, To: run.Index + run.Count,
			})
		}
	}
	return orders
}

// recall takes back what was ordered from a mirror.
func (r *round) recall(m *mirror) {
	for _, p := range m.paths {
		if r.active() && p.index < r.links {
			r.scheduler.Rewind(p.index)
		}
	}
}
