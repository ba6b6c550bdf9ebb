package cli

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/ui/display"
	"github.com/udmtransfer/udm/transport"
)

func TestFeedFlags(t *testing.T) {
	for value, want := range map[string]int{"0": -1, "0%": -1, "35": 35, "150%": 150} {
		o, err := parseOptions(sender, []string{"--latency", "1.5s", "--overhead", value})
		if err != nil || o.source.OverheadPercent != want || o.source.Latency != 1500*time.Millisecond {
			t.Errorf("%q gave %+v, %v", value, o.source, err)
		}
	}
}

func TestTheCommandForTheOtherEndOfAFeed(t *testing.T) {
	for want, o := range map[string]options{
		"udp://:5000":                {side: receiver, udp: "udp://127.0.0.1:15000"},
		"udp://:5002":                {side: receiver, udp: "udp://127.0.0.1:5000"},
		"--out udp://127.0.0.1:5001": {side: sender, udp: "udp://:5000"},
		"--out udp://127.0.0.1:5002": {side: sender, udp: "udp://:5001"},
		"--out -":                    {side: sender},
	} {
		if got := o.peerFeedOperand(); got != want {
			t.Errorf("%s gave %q, want %q", o.udp, got, want)
		}
	}
}

// The receiver learns only from the start event that it has a feed.
func TestJSONOfAFeed(t *testing.T) {
	var lines strings.Builder
	out := newOutput(&options{side: receiver, quiet: true})
	out.json = newJSONWriter(&lines, false)
	out.observe(transport.Event{Kind: transport.EventStart, Status: transport.Status{Name: "file"}})
	out.observe(transport.Event{Kind: transport.EventWarning, Err: errors.New("before")})
	if got := lines.String(); strings.Contains(got, "late") || strings.Contains(got, "warning") {
		t.Errorf("without a feed: %s", got)
	}
	lines.Reset()
	status := transport.Status{Name: "feed", Feed: transport.FeedStatus{Latency: 200 * time.Millisecond}}
	out.observe(transport.Event{Kind: transport.EventStart, Transfer: 1, Status: status})
	out.observe(transport.Event{Kind: transport.EventWarning, Err: errors.New("during")})
	status.Feed = transport.FeedStatus{Latency: time.Second, OnTime: 3, Late: 2, Lost: 1, Delay: 85 * time.Millisecond, Overhead: 0.25, Sustainable: 1e6}
	out.endFeed(status)
	got := strings.Split(strings.TrimSpace(lines.String()), "\n")
	for i, want := range []string{
		`Z","message":"before"}`,
		`"on_time":0,"late":0,"lost":0,"delay_seconds":0,"latency_seconds":0.2,"overhead":0,"sustainable_bits_per_second":0}`,
		`Z","message":"during"}`,
		`"on_time":3,"late":2,"lost":1,"delay_seconds":0.085,"latency_seconds":1,"overhead":0.25,"sustainable_bits_per_second":8000000}`,
	} {
		if len(got) != 4 || !strings.HasSuffix(got[i], want) {
			t.Fatalf("line %d lacks %s:\n%s", i, want, lines.String())
		}
	}
}

// Between two runs of the other end, a dialler's statuses have links but no figures, and a
// listener may have no status at all. A feed may also be stopped in that state.
func TestAFeedKeepsItsFiguresWhileItWaits(t *testing.T) {
	feed := transport.FeedStatus{Latency: time.Second, Datagrams: true}
	dialling := transport.Status{Feed: feed, Links: []transport.LinkStatus{{Name: "lte", State: transport.LinkDown}}}
	for state, waiting := range map[transport.LinkState]transport.Status{transport.LinkDown: dialling, transport.LinkUp: {}} {
		var events, lines strings.Builder
		out := newOutput(&options{side: receiver})
		out.json, out.display = newJSONWriter(&events, false), display.Plain(&lines, display.Options{})
		for range 2 {
			status := transport.Status{Name: "feed", Total: -1, Feed: feed, Links: []transport.LinkStatus{{Name: "lte", State: transport.LinkUp}}}
			out.observe(transport.Event{Kind: transport.EventStart, Transfer: 1, Status: status})
			for range 3 { // Only the first of these is due in JSON.
				status.Bytes, status.Feed.OnTime = status.Bytes+100, status.Feed.OnTime+1
				out.observe(transport.Event{Kind: transport.EventProgress, Transfer: 1, Status: status})
			}
			out.observe(transport.Event{Kind: transport.EventLink, Transfer: 1, Status: waiting})
		}
		out.endFeed(waiting)
		if got := lines.String(); !strings.Contains(got, "stopped feed: 600 B received live\n  on time 6 (100%)") || !strings.HasSuffix(got, string(state)+"\n") {
			t.Errorf("with the link %s, the summary is:\n%s", state, got)
		}
		var counts []string
		for _, match := range regexp.MustCompile(`"on_time":(\d+)`).FindAllStringSubmatch(events.String(), -1) {
			counts = append(counts, match[1])
		}
		if !slices.Equal(counts, strings.Fields("0 1 3 0 1 3")) {
			t.Errorf("with the link %s, JSON counts %v", state, counts)
		}
	}
}
