package summary

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/transport"
)

// status is that of one file after 10 s. The sizes are in MB.
func status(verified, resumed, carried int64) transport.Status {
	link := transport.LinkStatus{Bytes: carried * 1e6 / 2, WireBytes: carried*1e6/2 + 1e5}
	return transport.Status{
		Name: "f", Files: 1, Total: verified * 1e6, Bytes: verified * 1e6, ResumedBytes: resumed * 1e6,
		Elapsed: 10 * time.Second, Links: []transport.LinkStatus{link, link},
	}
}

func leavingOut(s transport.Status, files int) transport.Status {
	s.LeftOut, s.Files = 1, files
	return s
}

func totalsOf(s transport.Status) Totals {
	var c Counter
	c.Observe(transport.EventDone, s)
	return c.Totals()
}

func TestOutcomeClaimsOnlyWhatHappened(t *testing.T) {
	for _, c := range []struct {
		role   Role
		status transport.Status
		want   string
	}{
		{Sender, status(90, 0, 90), "sent f: 90.0 MB new, verified"},
		{Receiver, status(90, 40, 50), "received f: 50.0 MB new, 40.0 MB already there, verified"},
		{Sender, status(90, 90, 0), "checked f: nothing new, 90.0 MB already there, verified"},
		{Receiver, status(90, 90, 0), "checked f: nothing new, 90.0 MB already there, verified"},
		{Sender, status(0, 0, 0), "sent f: no data, verified"},
		{Sender, leavingOut(status(0, 0, 7), 0), "f: no files sent, and 1 left out"},
		{Receiver, leavingOut(status(0, 0, 0), 0), "f: no files received, and 1 left out"},
		{Sender, leavingOut(status(5, 0, 5), 2), "sent f (2 files): 5.00 MB new, verified, with 1 left out"},
		{Receiver, leavingOut(status(5, 5, 0), 1), "checked f: nothing new, 5.00 MB already there, verified, with 1 left out"},
		{PossibleMirror, status(90, 0, 30), "served f: 90.0 MB at the receiver, verified"},
		{PossibleMirror, status(90, 0, 0), "served f: 90.0 MB at the receiver, verified"},
		{PossibleMirror, status(90, 0, 90), "sent f: 90.0 MB new, verified"},
		{PossibleMirror, status(90, 40, 9), "sent f: 50.0 MB new, 40.0 MB already there, verified"},
	} {
		if got := totalsOf(c.status).Outcome(c.role); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestTrafficIsWhatTheLinksCarried(t *testing.T) {
	for want, s := range map[string]transport.Status{
		"9.20 MB on the wire in 10 s (920 kB/s)": status(900, 0, 9), // compressed, or mostly holes
		"200 kB on the wire in 10 s":             status(900, 900, 0),
	} {
		if got := totalsOf(s).Traffic(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestDataFromBeforeARestartIsStillNew(t *testing.T) {
	// Each attempt is the MB that were verified by its end, and those of them that were resumed.
	for name, c := range map[string]struct {
		attempts [][2]int64
		existing int64
	}{
		"all was delivered before":      {[][2]int64{{90, 0}, {90, 90}}, 0},
		"twice":                         {[][2]int64{{30, 10}, {60, 30}, {90, 60}}, 10},
		"the restart lost some":         {[][2]int64{{60, 10}, {90, 20}}, 10},
		"the restart lost all":          {[][2]int64{{60, 10}, {90, 0}}, 0},
		"the comparison was unfinished": {[][2]int64{{15, 10}, {90, 55}}, 50},
	} {
		var counter Counter
		for _, attempt := range c.attempts {
			counter.Observe(transport.EventStart, status(0, 0, 0))
			counter.Observe(transport.EventProgress, status(attempt[0], attempt[1], 0))
		}
		if got := counter.Totals(); got.Existing != c.existing*1e6 || got.New+got.Existing != 90e6 {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestHiddenNamesAreNotCrowdedOut(t *testing.T) {
	names := append(slices.Repeat([]string{"a.jpg"}, 500), ".ssh")
	if got := listNames(names); !strings.HasPrefix(got, ".ssh, a.jpg, ") || !strings.HasSuffix(got, "a.jpg and 480 more") {
		t.Errorf("got %q", got)
	}
}
