package display

import (
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

// feedAt is a feed of 1,000 datagrams a second, of which one is late and two are lost.
func feedAt(seconds int64) transport.Status {
	return transport.Status{
		Name: "feed", Total: -1, Bytes: 750e3 * seconds, Elapsed: time.Duration(seconds) * time.Second,
		Links: []transport.LinkStatus{{Name: "lte", State: transport.LinkUp, Bytes: 900e3 * seconds, WireBytes: 1e6 * seconds, Rate: 900e3}},
		Feed: transport.FeedStatus{
			Latency: 200 * time.Millisecond, Datagrams: true, OnTime: 997 * seconds, Late: seconds, Lost: 2 * seconds,
			Delay: 85 * time.Millisecond, Overhead: 0.2, Rate: 750e3, Sustainable: 1e6,
		},
	}
}

func TestAFeedAddsUpOverRestarts(t *testing.T) {
	feed := &transfer{}
	for _, seconds := range []int64{6, 4} {
		feed.observe(transport.EventStart, feedAt(0))
		feed.observe(transport.EventProgress, feedAt(seconds))
	}
	wantLines(t, frame([]*transfer{feed}, 79, 23, false), `
feed  7.50 MB  6.00 Mbit/s
  on time 9970 (99.7%), late 10, lost 20
  delay 85 ms of 200 ms, overhead 20%, sustainable 8.00 Mbit/s
  lte up           900 kB/s        rtt 0.0 ms  loss  0.0%  share 100%`)
	wantLines(t, Stopped(feed.counter.Totals(), summary.Receiver), `
stopped feed: 7.50 MB received live
  on time 9970 (99.7%), late 10, lost 20
  delay 85 ms of 200 ms, overhead 20%, sustainable 8.00 Mbit/s
  10.0 MB on the wire in 10 s (1.00 MB/s)
  lte  10.0 MB  100%  up`)
	for width := range 80 {
		height := 1 + width%5
		lines := frame([]*transfer{feed}, width, height, false)
		for _, line := range lines {
			if text.Width(line) > width || len(lines) > height {
				t.Fatalf("%d by %d: %q", width, height, lines)
			}
		}
	}
}

func TestPlainLinesOfAFeed(t *testing.T) {
	var out strings.Builder
	d := Plain(&out, Options{Role: summary.PossibleMirror})
	d.Observe(transport.Event{Kind: transport.EventStart, Status: feedAt(0)})
	d.Observe(transport.Event{Kind: transport.EventProgress, Status: feedAt(5)})
	last := feedAt(6)
	last.Feed.OnTime, last.Feed.Late, last.Feed.Lost = 999_999, 1, 0
	d.Observe(transport.Event{Kind: transport.EventDone, Status: last})
	wantLines(t, []string{out.String()}, `
sending feed: live, with a latency of 200 ms
feed: 3.75 MB, 6.00 Mbit/s, on time 4985 (99.7%), late 5, lost 10, delay 85 ms of 200 ms, overhead 20%, sustainable 8.00 Mbit/s
sent feed: 4.50 MB new, verified
  on time 999999 (99.99%), late 1, lost 0
  delay 85 ms of 200 ms, overhead 20%, sustainable 8.00 Mbit/s
  6.00 MB on the wire in 6.0 s (1.00 MB/s)
  lte  6.00 MB  100%  up`)
}
