package mirror

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/link"
)

// A path is one link to one mirror.
type path struct {
	mirror       *mirror
	index, local int       // among all links, and in the mirror's sessions
	view         link.View // as of its session's last tick
	noted        event.LinkStatus
	gauge        gauge

	// As of the last dispatch.
	usable      bool
	outstanding int64 // bytes that are ordered and have not arrived
}

// measure takes a session's view of the link. The lock is held, as for all in this file.
func (p *path) measure(now time.Time, v link.View) {
	if v.Start != p.view.Start {
		p.gauge.restart(float64(v.Start.Guess), reach(v))
	}
	p.view = v
	p.gauge.observe(now, v.Traffic.Received, v.RTT, p.outstanding > 0)
	if v.State == event.LinkUp && !v.Spec.Backup && p.mirror.useful() {
		p.mirror.fetch.backups.PrimaryUp(now)
	}
}

// standsBy reports a backup link while another mirror's link works.
func (p *path) standsBy(now time.Time) bool {
	return p.view.Spec.Backup && !p.mirror.fetch.backups.Needed(now)
}

// reach is how far ahead symbols are ordered: a round trip for the order and its answer,
// two for repairs and for the rate to grow, and the time between two reports. What a mirror
// has not sent yet can be taken back for nothing, so too much costs less than too little.
func reach(v link.View) time.Duration { return 3*v.RTT + 100*time.Millisecond }

// credit is how many bytes may be outstanding.
func (p *path) credit() int64 {
	const least = 16 << 10
	return max(least, int64(min(p.gauge.rate()*reach(p.view).Seconds(), maxWindow)))
}

// runsDry reports that the link will be idle unless it gets an order now.
func (p *path) runsDry() bool {
	const lead = 25 * time.Millisecond
	return p.delay(0) <= p.view.RTT+lead
}

// delay is when so many more bytes would arrive if they were ordered now.
func (p *path) delay(bytes int64) time.Duration {
	timeFor := func(bytes int64) time.Duration {
		return time.Duration(float64(bytes) / p.gauge.rate() * float64(time.Second))
	}
	return max(p.view.RTT, timeFor(p.outstanding)) + timeFor(bytes)
}

// A gauge knows a link's bytes a second: the most of its last few round trips with orders.
type gauge struct {
	samples [4]float64
	turn    int
	since   time.Time // when this sample began
	bytes   int64     // and the link's count then
}

// restart takes a handshake's guess, if any, which stands until there are samples.
func (g *gauge) restart(guess float64, reach time.Duration) {
	const leastCredit, mostCredit = 128 << 10, 4 << 20
	*g = gauge{turn: 1}
	g.samples[0] = min(max(guess, leastCredit/reach.Seconds()), mostCredit/reach.Seconds())
}

func (g *gauge) observe(now time.Time, bytes int64, rtt time.Duration, busy bool) {
	const shortestSample = 50 * time.Millisecond
	if elapsed := now.Sub(g.since); busy && !g.since.IsZero() {
		if elapsed < max(rtt, shortestSample) {
			return
		}
		g.samples[g.turn%len(g.samples)] = float64(bytes-g.bytes) / elapsed.Seconds()
		g.turn++
	}
	g.since, g.bytes = now, bytes
}

func (g *gauge) rate() float64 {
	const slowest = 500
	return max(slowest, slices.Max(g.samples[:]))
}
