package transport

import (
	"time"

	"github.com/udmtransfer/udm/framing"
)

// Reports go on every link in use, four times a round trip, within these bounds.
const (
	minReportInterval     = 9 * time.Millisecond // every other tick
	meteredReportInterval = 50 * time.Millisecond
)

// An inlet is the receiver's side of a link.
type inlet struct {
	heardAt    time.Time
	reportedAt time.Time
	reported   int64 // the version of the last report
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
	var report *framing.Report
	for i, l := range r.links {
		in := &r.inlets[i]
		if l.freshest == nil || !r.reportDue(now, l, in) {
			continue
		}
		if report == nil {
			report = r.report(now)
		}
		in.reportedAt, in.reported = now, r.version
		l.freshest.post(report)
	}
}

// reportDue answers whatever is heard on a link, and passes on other news while
// the link is in use. So an idle backup link gets no reports.
func (r *receiver) reportDue(now time.Time, l *link, in *inlet) bool {
	interval := max(minReportInterval, l.minRTT/4)
	if l.metered() {
		interval = max(interval, meteredReportInterval)
	}
	if now.Sub(in.reportedAt) < interval {
		return false
	}
	return in.heardAt.After(in.reportedAt) || in.reported != r.version && now.Sub(in.heardAt) < 2*pulseInterval
}

func (r *receiver) report(now time.Time) *framing.Report {
	report := r.assembler.Report()
	report.Clock = now.Sub(r.start).Microseconds()
	for _, l := range r.links {
		report.Received = append(report.Received, l.traffic.Received)
	}
	return report
}
