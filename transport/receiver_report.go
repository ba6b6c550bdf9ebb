package transport

import (
	"time"

	"github.com/udmtransfer/udm/framing"
)

// Reports go on every link in use, four times a round trip, within these bounds.
const (
	minReportInterval = 9 * time.Millisecond // every other tick
	maxReportInterval = 50 * time.Millisecond
)

// An inlet is the receiver's side of a link.
type inlet struct {
	heardAt    time.Time
	reportedAt time.Time
	reported   int64 // the version of the last report
	received   int64 // the link's bytes in the last report
	pulse      int64 // the sequence number of the newest pulse
}

// heardOn notes a frame from the sender. The lock is held, as for all in this file.
func (r *receiver) heardOn(now time.Time, l *openLane) *inlet {
	in := &r.inlets[l.link.status.Index]
	in.heardAt, r.heard = now, now
	if !l.detached {
		l.link.freshest, l.link.alive = l, now
	}
	return in
}

func (r *receiver) tick(now time.Time) {
	r.watchCaps(now)
	if r.assembler == nil {
		return // the sender has not greeted yet
	}
	var report *framing.Report
	for i, l := range r.links {
		in := &r.inlets[i]
		if l.freshest == nil || !r.reportDue(now, l, in) {
			continue
		}
		if report == nil {
			report = r.report(now)
		}
		in.reportedAt, in.reported, in.received = now, r.version, l.traffic.Received
		l.freshest.post(report)
	}
}

// reportDue answers whatever is heard on a link, and passes on other news while
// the link is in use. So an idle backup link gets no reports.
func (r *receiver) reportDue(now time.Time, l *link, in *inlet) bool {
	// Each report costs an acknowledgement, which a slow link would feel.
	const bytesBetween = 16 << 10
	interval := max(minReportInterval, min(l.minRTT/4, maxReportInterval), min(l.timeFor(bytesBetween), l.minRTT/2))
	if l.metered() {
		interval = max(interval, maxReportInterval)
	}
	if now.Sub(in.reportedAt) < interval {
		return false
	}
	// Under heavy loss no frame may be whole for long, and the sender needs the rate most.
	const severalPackets = 4 << 10
	return in.heardAt.After(in.reportedAt) || l.traffic.Received-in.received > severalPackets ||
		in.reported != r.version && now.Sub(in.heardAt) < 2*pulseInterval
}

func (r *receiver) report(now time.Time) *framing.Report {
	report := r.assembler.Report()
	report.Clock = now.Sub(r.start).Microseconds()
	for _, l := range r.links {
		report.Received = append(report.Received, l.traffic.Received)
	}
	return report
}
