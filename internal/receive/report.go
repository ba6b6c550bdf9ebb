package receive

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/session"
)

// Reports go on every link in use, four times a round trip, within these bounds.
const (
	minReportInterval = 9 * time.Millisecond // every other tick
	maxReportInterval = 50 * time.Millisecond
)

// A lastReport is the newest report on one link.
type lastReport struct {
	at       time.Time
	version  int64 // of the Receiver
	received int64 // the link's bytes
}

func (f *Feed) sendReports(now time.Time, links []*session.Link) {
	var report *framing.Report
	f.reports = append(f.reports, make([]lastReport, len(links)-len(f.reports))...)
	for i, l := range links {
		v := l.View()
		if l.Freshest() == nil || !f.reports[i].due(now, &v, f.receiver.version) {
			continue
		}
		if report == nil {
			report = f.receiver.assembler.Report()
			report.Clock = now.Sub(f.began).Microseconds()
			for _, l := range links {
				report.Received = append(report.Received, l.View().Traffic.Received)
			}
		}
		f.reports[i] = lastReport{now, f.receiver.version, v.Traffic.Received}
		l.Freshest().Post(report)
	}
}

// due answers whatever is heard on a link, and passes on other news while the link
// is in use. So an idle backup link gets no reports.
func (last lastReport) due(now time.Time, v *link.View, version int64) bool {
	// Each report costs an acknowledgement, which a slow link would feel.
	const bytesBetween = 16 << 10
	interval := max(minReportInterval, min(v.MinRTT/4, maxReportInterval), min(v.TimeFor(bytesBetween), v.MinRTT/2))
	if v.Spec.Metered() {
		interval = max(interval, maxReportInterval)
	}
	if now.Sub(last.at) < interval {
		return false
	}
	// Under heavy loss no frame may be whole for long, and the sender needs the rate most.
	const severalPackets = 4 << 10
	return v.HeardAt.After(last.at) || v.Traffic.Received-last.received > severalPackets ||
		last.version != version && now.Sub(v.HeardAt) < 2*link.PulseInterval
}
