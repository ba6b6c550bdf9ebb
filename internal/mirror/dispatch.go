package mirror

import (
	"time"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/send/scheduler"
)

const (
	// maxWindow bounds the bytes of all unfinished blocks.
	maxWindow = framing.WideWindow
	// minUnstored is how many bytes may always wait for the disk before orders pause.
	minUnstored = 8 << 20
)

// dispatchLocked orders symbols from the links of one mirror that have credit left, and reports
// whether there were any.
func (d *download) dispatchLocked(now time.Time, m *mirror) (ordered bool) {
	if !d.activeLocked() {
		return false
	}
	d.updateSchedulerLocked(now)
	size, left := int64(d.layout.SymbolSize), d.timeLeftLocked()
	for _, l := range m.links {
		// A mirror reads a whole extent for any order, so orders are not made too small.
		count := int(max(1, min(l.credit()/8/size, int64(d.layout.K)/4)))
		for l.usable && l.outstanding+int64(count)*size <= l.credit() && (l.nearlyIdle() || l.delay(0) < left) {
			d.scheduler.SetLink(now, l.index, true, l.delay(int64(count)*size))
			run, ok := d.pullLocked(now, l, count)
			if !ok {
				break
			}
			l.outstanding, ordered = l.outstanding+int64(run.Count)*size, true
		}
	}
	return ordered
}

// updateSchedulerLocked tells the scheduler what has arrived, and how the links are doing.
func (d *download) updateSchedulerLocked(now time.Time) {
	for ; d.links < len(d.fetch.links); d.links++ {
		d.scheduler.AddLink()
	}
	if report, version := d.pipeline.ReportLocked(d.reported); report != nil {
		d.scheduler.Report(report)
		d.reported = version
	}
	for _, l := range d.fetch.links {
		l.outstanding = 0
	}
	for index, run := range d.scheduler.Outstanding() {
		d.fetch.links[index].outstanding += int64(run.Count * d.layout.SymbolSize)
	}
	var credit int64
	for _, l := range d.fetch.links {
		// Each link may need a channel of its own.
		l.usable = l.index < codec.MaxChannels && l.view.State == event.LinkUp && l.mirror.usefulLocked() && !l.standsByLocked(now)
		d.scheduler.SetLink(now, l.index, l.usable, l.delay(0))
		if l.usable {
			credit += l.credit()
		}
	}
	for _, l := range d.fetch.links {
		d.search.considerLocked(l)
	}
	// The window never shrinks, so a block that fails always finds room again.
	d.window = min(max(d.window, 2*credit), maxWindow)
	d.scheduler.SetWindow(d.window)
}

// timeLeftLocked is how long all links together need for the rest of the transfer. A link that is
// given more orders than it can deliver in that time would delay the end.
func (d *download) timeLeftLocked() time.Duration {
	_, bytes := d.scheduler.Backlog()
	bytes += (d.layout.Extents() - d.classified + int64(len(d.missing))) * int64(d.layout.Capacity())
	rate := 1.0
	for _, l := range d.fetch.links {
		if l.usable {
			bytes, rate = bytes+l.outstanding, rate+l.rate.get()
		}
	}
	return time.Duration(min(float64(bytes)/rate, time.Hour.Seconds()) * float64(time.Second))
}

// pullLocked chooses the next symbols to order from a link. They are of an open block if possible,
// then of a new block, and otherwise stand in for symbols that other links are late with.
func (d *download) pullLocked(now time.Time, l *mirrorLink, count int) (scheduler.Run, bool) {
	cost := d.layout.Cost(d.layout.K)
	for {
		if run, ok := d.scheduler.Pull(now, l.index, count); ok {
			return run, true
		}
		switch {
		case len(d.missing) == 0 && d.classified == d.layout.Extents():
			d.scheduler.End()
			return d.coverLocked(now, l, count)
		case d.busyLocked() && d.scheduler.Unstored() > max(minUnstored, 4*cost, l.credit()):
			return scheduler.Run{}, false // The disk is slower than the links.
		case !d.scheduler.HasRoom(cost) || d.queueFullLocked() && len(d.missing) == 0:
			return d.coverLocked(now, l, count)
		case len(d.missing) == 0 || !l.mirror.servesLocked(d.missing[0]):
			return scheduler.Run{}, false
		}
		number, _ := d.scheduler.Reserve(cost)
		k, _ := d.layout.Shape(d.missing[0])
		d.scheduler.Add(number, k, cost)
		d.open[number], d.missing, d.opened = d.missing[0], d.missing[1:], number+1
		d.classifyLocked()
	}
}

// coverLocked orders symbols that stand in for those of slower links. It waits until the link is
// about to be idle, because the others may deliver meanwhile.
func (d *download) coverLocked(now time.Time, l *mirrorLink, count int) (scheduler.Run, bool) {
	if !l.nearlyIdle() {
		return scheduler.Run{}, false
	}
	return d.scheduler.Cover(now, l.index, count)
}

// maySendLocked reports whether a link may send symbols of a block. Symbols from several mirrors
// can be decoded together only if those mirrors have stated the same digest.
func (d *download) maySendLocked(link int, number int64) bool {
	m, index := d.fetch.links[link].mirror, d.open[number]
	return m.servesLocked(index) && d.search.allowsLocked(m, index)
}

// ordersOfLocked lists what a mirror has yet to deliver.
func (d *download) ordersOfLocked(m *mirror) (orders []framing.Order) {
	if !d.activeLocked() {
		return nil
	}
	for index, run := range d.scheduler.Outstanding() {
		if l := d.fetch.links[index]; l.mirror == m && m.servesLocked(d.open[run.Block]) && len(orders) < framing.MaxSpan {
			orders = append(orders, framing.Order{
				Block: framing.FirstOrdered + d.pipeline.FirstNumber + run.Block, Extent: d.open[run.Block],
				Link: l.local, Channel: run.Channel, From: run.Index, To: run.Index + run.Count,
			})
		}
	}
	return orders
}

// withdrawOrdersLocked gives what was ordered from a mirror back to the scheduler.
func (d *download) withdrawOrdersLocked(m *mirror) {
	for _, l := range m.links {
		if d.activeLocked() && l.index < d.links {
			d.scheduler.Rewind(l.index)
		}
	}
}
