package display

import (
	"errors"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/ui/screen"
	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

var colors = regexp.MustCompile("\x1b\\[\\d+m")

// statusAt is a transfer of 100 MB that resumed at 40 MB and moves 2 MB a second.
func statusAt(elapsed time.Duration) transport.Status {
	moved := int64(2e6 * elapsed.Seconds())
	return transport.Status{
		Name: "big.iso", Files: 1, Total: 100e6, Bytes: 40e6 + moved, ResumedBytes: 40e6, Elapsed: elapsed,
		Links: []transport.LinkStatus{
			{Index: 0, Name: "wifi", State: transport.LinkUp, Bytes: moved * 3 / 4, WireBytes: moved * 4 / 5, Rate: 2e6, RTT: 12 * time.Millisecond, Loss: 0.013, Protocol: transport.ProtocolQUIC},
			{Index: 1, Name: "lte", State: transport.LinkDown, Reason: "no answer", Bytes: moved / 4, WireBytes: moved * 3 / 10},
		},
	}
}

func tenSecondsIn() *transfer {
	t := &transfer{started: true}
	for at := time.Duration(0); at <= 10*time.Second; at += 100 * time.Millisecond {
		t.observe(transport.EventProgress, statusAt(at))
	}
	return t
}

func wantLines(t *testing.T, got []string, want string) {
	t.Helper()
	if got := strings.TrimSpace(strings.Join(got, "\n")); got != strings.TrimSpace(want) {
		t.Errorf("got:\n%s\nwant:%s", got, want)
	}
}

func TestFrame(t *testing.T) {
	wantLines(t, frame([]*transfer{tenSecondsIn()}, 79, 23, false), `
big.iso  60% |████████████        |  60.0 MB of 100 MB  2.00 MB/s  20 s left
  wifi up          2.00 MB/s  quic  rtt  12 ms  loss  1.3%  share  75%
  lte  down       no answer`)
	wantLines(t, frame([]*transfer{tenSecondsIn()}, 39, 23, false), `
big.iso  60%  2.00 MB/s  20 s left
  wifi up          2.00 MB/s  quic
  lte  down       no answer`)
}

func TestALinkOnTCPSaysSo(t *testing.T) {
	var out strings.Builder
	status, d := statusAt(time.Second), Plain(&out, Options{})
	status.Links, status.Links[0].Protocol = status.Links[:1], transport.ProtocolTCP
	for _, kind := range []transport.EventKind{transport.EventStart, transport.EventProgress, transport.EventDone} {
		d.Observe(transport.Event{Kind: kind, Status: status})
	}
	if got := out.String(); !strings.Contains(got, "link wifi is up over tcp\n") || !strings.HasSuffix(got, "100%  up over tcp\n") {
		t.Errorf("got:\n%s", got)
	}
}

func TestFrameFitsEveryTerminalAndStaysText(t *testing.T) {
	odd, stream, empty := tenSecondsIn(), tenSecondsIn(), &transfer{started: true}
	odd.status.Name = strings.Repeat("季度\x1b[2J\n[red]%s", 9)
	odd.status.Links[0].Name, odd.status.Links[1].Reason = odd.status.Name, odd.status.Name
	stream.status.Total = -1
	transfers := []*transfer{odd, stream, empty, dialling([]transport.Link{{Address: "host:7457"}})}
	for width := range 140 {
		height := len(transfers) + width%9
		colored, plain := frame(transfers, width, height, true), frame(transfers, width, height, false)
		if len(plain) > height {
			t.Fatalf("%d lines in %d rows", len(plain), height)
		}
		for i, line := range plain {
			if text.Width(line) > width || text.Escape(line) != line {
				t.Fatalf("width %d: %q", width, line)
			}
			if bare := colors.ReplaceAllString(colored[i], ""); text.Width(bare) > width || strings.TrimRight(bare, " ") != line {
				t.Fatalf("width %d: colour changed %q to %q", width, line, colored[i])
			}
		}
	}
}

func TestNoTimeIsPromisedWhileNoLinkIsUp(t *testing.T) {
	for state, want := range map[transport.LinkState]string{
		transport.LinkUp: "20 s left", transport.LinkStalled: "", transport.LinkDown: "", transport.LinkCapped: "",
	} {
		tr := tenSecondsIn()
		tr.setLink(transport.LinkStatus{Index: 0, State: state})
		if got := tr.timeLeft(); got != want {
			t.Errorf("with the last link %s: got %q, want %q", state, got, want)
		}
	}
}

func TestPlainLines(t *testing.T) {
	var out strings.Builder
	d := Plain(&out, Options{Role: summary.Sender})
	d.Observe(transport.Event{Kind: transport.EventStart, Transfer: 1, Status: statusAt(0)})
	for range 3 {
		d.Observe(transport.Event{Kind: transport.EventWarning, Err: errors.New("skipped a\nb")})
	}
	for at := time.Duration(0); at < 12*time.Second; at += 100 * time.Millisecond {
		d.Observe(transport.Event{Kind: transport.EventProgress, Transfer: 1, Status: statusAt(at)})
	}
	d.Observe(transport.Event{Kind: transport.EventDone, Transfer: 1, Status: statusAt(30 * time.Second)})
	wantLines(t, []string{out.String()}, `
sending big.iso: 100 MB
warning: skipped a\nb
link lte is down: no answer
big.iso: 50.0 MB of 100 MB (50%), 2.00 MB/s, 25 s left
big.iso: 60.0 MB of 100 MB (60%), 2.00 MB/s, 20 s left
sent big.iso: 60.0 MB new, 40.0 MB already there, verified
  66.0 MB on the wire in 30 s (2.20 MB/s)
  wifi  48.0 MB   73%  up
  lte   18.0 MB   27%  down: no answer`)
}

func TestALogSaysAtOnceWhyNothingStartsAndWhenABackupIsUsed(t *testing.T) {
	var out strings.Builder
	d := Plain(&out, Options{Role: summary.Sender})
	status := transport.Status{Name: "f", Total: 1000, Links: []transport.LinkStatus{{Index: 0, Name: "wifi"}, {Index: 1, Name: "lte"}}}
	change := func(index int, state transport.LinkState, reason string) {
		status.Elapsed += 100 * time.Millisecond
		status.Links[index].State, status.Links[index].Reason, status.Links[index].Remedy = state, reason, strings.ToUpper(reason)
		d.Observe(transport.Event{Kind: transport.EventLink, Transfer: 1, Status: status, Link: status.Links[index]})
	}
	change(0, transport.LinkDown, "no answer")
	wantLines(t, []string{out.String()}, "link wifi is down: no answer")
	change(1, transport.LinkStandby, "")
	d.Observe(transport.Event{Kind: transport.EventStart, Transfer: 1, Status: status})
	change(1, transport.LinkUp, "")
	wantLines(t, []string{out.String()}, `
link wifi is down: no answer
link lte is standby
sending f: 1.00 kB
link lte is up`)
	status.Links[1].State = transport.LinkCapped
	wantLines(t, LinkProblems(status.Links), "link wifi is down: no answer\n    NO ANSWER\nlink lte is capped")
}

func TestAnHourOfFlappingMakesAShortLog(t *testing.T) {
	var out strings.Builder
	d := Plain(&out, Options{})
	d.Observe(transport.Event{Kind: transport.EventStart, Transfer: 1})
	for second := range 3600 {
		status := statusAt(time.Duration(second) * time.Second)
		status.Links[1].State = []transport.LinkState{transport.LinkUp, transport.LinkStalled}[second%2]
		d.Observe(transport.Event{Kind: transport.EventProgress, Transfer: 1, Status: status})
	}
	if lines := strings.Count(out.String(), "\n"); lines < 60 || lines > 160 {
		t.Errorf("%d lines, want about two a minute", lines)
	}
}

func TestServedTransfersComeAndGo(t *testing.T) {
	var out strings.Builder
	d := Live(screen.New(&out, false, func() (int, int) { return 80, 24 }), Options{Numbered: true})
	for number := 1; number <= 3; number++ {
		d.Observe(transport.Event{Kind: transport.EventStart, Transfer: number, Status: statusAt(0)})
	}
	d.Observe(transport.Event{Kind: transport.EventError, Transfer: 1})
	out.Reset()
	d.Observe(transport.Event{Kind: transport.EventDone, Transfer: 2, Status: statusAt(30 * time.Second)})
	got := out.String()
	if !strings.Contains(got, "#2 received big.iso") || !strings.Contains(got, "#3 big.iso  40%") || strings.Contains(got, "#1") || len(d.transfers) != 1 {
		t.Errorf("%d transfers, and the terminal got %q", len(d.transfers), got)
	}
}
