package report

import (
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/transport"
)

// The other end restarts every day, and the last of the four days loses half of its datagrams.
func TestAFeedOfDaysIsChartedInBoundedMemory(t *testing.T) {
	r := New("title", summary.Receiver)
	s := &script{Recorder: r, number: 1}
	for day := range 4 {
		s.status = transport.Status{Name: "feed", Total: -1, Links: []transport.LinkStatus{{Name: "lte", State: transport.LinkUp}}}
		feed := &s.status.Feed
		*feed = transport.FeedStatus{Latency: 200 * time.Millisecond, Datagrams: true, Delay: 50 * time.Millisecond, Overhead: 0.3, Rate: 5e5, Sustainable: 1e6}
		s.emit(transport.EventStart)
		for range 24 * 60 {
			lost := int64(day/3) * 5
			feed.OnTime, feed.Lost = feed.OnTime+10-lost, feed.Lost+lost
			s.status.Elapsed, s.status.Bytes, s.status.SymbolsNeeded = s.status.Elapsed+time.Minute, s.status.Bytes+1000, 1
			s.emit(transport.EventProgress)
		}
	}
	page := html(t, r, "Stopped.", "stopped feed: 5.76 MB received live", "on time 50400 (87.5%), late 0, lost 7200",
		"delay 50 ms of 200 ms, overhead 30%, sustainable 8.00 Mbit/s", "restarted 3 times",
		"0 to 50%", "0 to 250 ms", `y1="20.00%"`, "V80.00H100.00", "0 to 4.00 Mbit/s", "0 to 8.00 Mbit/s")
	if kept := len(r.transfers[0].timeline.samples); kept > maxSamples || strings.Contains(page, "Ideal") {
		t.Errorf("%d samples are kept, or the page compares with an ideal time", kept)
	}
}
