package receive

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/session"
)

// Reports go on every link in use, four times a round trip, within these bounds.
const (
	minReportInterval = 9 * time.Millisecond // every other tick
	maxReportInterval = 50 * time.Millisecond
)

// While packets keep coming, a report waits for sampleBytes of them, because the sender's governor
// takes no smaller sample of the rate. In a link's first promptTrips round trips, it does not.
const (
	sampleBytes = 6000
	promptTrips = 6
)

// A lastReport is the newest report on one link.
type lastReport struct {
	at         time.Time
	version    int64
	milestones int64
	received   int64 // the link's bytes
}

// A reporter sends the reports of one session.
type reporter struct {
	began time.Time
	last  []lastReport // by link
	usage linkUsage
	// window is the Window of the reports.
	window int64
	// sparse is for a live feed, which has reports of its own. These then only answer pulses,
	// unless there is news of a block.
	sparse bool
}

// send posts the reports that are due, and returns their lanes. The version rises with
// every change that the sender should hear of. milestones changes with those that it may be waiting
// for, as when a block becomes whole or is finished.
func (r *reporter) send(now time.Time, links []*session.Link, a *assembler.Assembler, version, milestones int64) (lanes []*session.Lane) {
	var report *framing.Report
	r.last = append(r.last, make([]lastReport, len(links)-len(r.last))...)
	for i, l := range links {
		v := l.View()
		r.usage.count(now, i, &v)
		changed := r.last[i].version != version
		quiet := r.sparse && !changed && now.Sub(r.last[i].at) < link.PulseInterval
		if quiet || l.Freshest() == nil || !r.last[i].owed(now, &v, changed && !r.usage.resting(now, i)) {
			continue
		}
		due := r.last[i].at.Add(reportInterval(&v))
		if pause := r.usage.pausesAt(i, &v); pause.After(due) && !r.sparse && r.last[i].canWait(now, &v, milestones) {
			due = pause
		}
		if now.Before(due) {
			l.TickBy(due)
			continue
		}
		if report == nil {
			report = a.Report()
			report.Clock, report.Window = now.Sub(r.began).Microseconds(), r.window
			for _, l := range links {
				report.Received = append(report.Received, l.View().Traffic.Received)
			}
		}
		r.last[i] = lastReport{now, version, milestones, v.Traffic.Received}
		l.Freshest().Post(report)
		lanes = append(lanes, l.Freshest())
	}
	return lanes
}

// reportInterval is the least time between two reports on a link.
func reportInterval(v *link.View) time.Duration {
	// Each report costs an acknowledgement, which a slow link would feel.
	const bytesBetween = 16 << 10
	interval := max(minReportInterval, min(v.MinRTT/4, maxReportInterval), min(v.TimeFor(bytesBetween), v.MinRTT/2))
	// A queue makes the sender's rounds longer, and may be that of the reports themselves.
	interval = max(interval, min((v.RTT-v.MinRTT)/2, 2*maxReportInterval))
	if v.Spec.Metered() {
		interval = max(interval, maxReportInterval)
	}
	return interval
}

// canWait reports whether the next report would tell the sender too little to be worth its packets.
func (last lastReport) canWait(now time.Time, v *link.View, milestones int64) bool {
	return milestones == last.milestones && v.Traffic.Received-last.received < sampleBytes && v.Age(now) > promptTrips*v.RTT
}

// owed reports whether a link should carry another report. It should if anything has arrived on
// it since its last one, or if it is in use and is to carry news of other links. So an idle
// backup link gets no reports.
func (last lastReport) owed(now time.Time, v *link.View, news bool) bool {
	// Under heavy loss it can take long for a whole frame to arrive, and that is when the
	// sender most needs to know the rate. So bytes of an unfinished frame count too.
	const severalPackets = 4 << 10
	return v.HeardAt.After(last.at) || v.Traffic.Received-last.received > severalPackets ||
		news && now.Sub(v.HeardAt) < 2*link.PulseInterval
}
