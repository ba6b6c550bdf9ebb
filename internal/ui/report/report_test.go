package report

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/transport"
)

const beat = 100 * time.Millisecond

// A script makes the events of a transfer over two links. Every beat it
// finishes one block, to which each link that is up gives ten symbols of 1 kB.
type script struct {
	*Recorder
	number int
	status transport.Status
}

func start(r *Recorder, number int) *script {
	s := &script{r, number, transport.Status{Name: "file", Total: -1, Links: []transport.LinkStatus{
		{Index: 0, Name: "wifi", State: transport.LinkUp}, {Index: 1, Name: "lte", State: transport.LinkUp},
	}}}
	s.emit(transport.EventStart)
	return s
}

func (s *script) emit(kind transport.EventKind) {
	s.Observe(transport.Event{Kind: kind, Transfer: s.number, Status: s.status})
}

func (s *script) set(link int, state transport.LinkState) {
	s.status.Links[link].State = state
	s.Observe(transport.Event{Kind: transport.EventLink, Transfer: s.number, Status: s.status, Link: s.status.Links[link]})
}

func (s *script) play(d time.Duration) {
	for range d / beat {
		block := transport.Block{Prefixes: make([]int, 2)}
		for i := range s.status.Links {
			if l := &s.status.Links[i]; l.State == transport.LinkUp {
				l.Symbols, l.Bytes = l.Symbols+10, l.Bytes+10_000
				block.K, block.Prefixes[i] = block.K+10, 10
			}
		}
		s.status.Elapsed += beat
		s.status.SymbolsNeeded += int64(block.K)
		s.status.Bytes += int64(block.K) * 1000
		s.Observe(transport.Event{Kind: transport.EventBlock, Transfer: s.number, Block: block})
		s.emit(transport.EventProgress)
	}
}

func html(t *testing.T, r *Recorder, wants ...string) string {
	t.Helper()
	var page strings.Builder
	if err := r.WriteHTML(&page); err != nil {
		t.Fatal(err)
	}
	for _, want := range wants {
		if !strings.Contains(page.String(), want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	for _, bad := range []string{"NaN", "Inf", "ZgotmplZ", `="-`, "<script", "http:", "https:", "src=", "href="} {
		if strings.Contains(page.String(), bad) {
			t.Errorf("the page has %q", bad)
		}
	}
	return page.String()
}

func TestFiguresAgreeWithEvents(t *testing.T) {
	r := New("title", summary.Receiver)
	s := start(r, 1)
	s.play(3 * time.Second)
	s.set(1, transport.LinkStalled)
	s.play(time.Second)
	s.set(1, transport.LinkDown)
	s.play(2 * time.Second)
	s.set(1, transport.LinkUp)
	s.play(4 * time.Second)
	s.emit(transport.EventDone)

	got := r.page().Sections[0]
	if got.Taken != 10*time.Second || got.Sent != 1700 || got.Needed != 1700 || got.Blocks != 100 || int(got.TopRate+0.5) != 100_000 {
		t.Errorf("figures: %+v", got)
	}
	want := []outage{
		{transport.LinkStalled, 3 * time.Second, 4 * time.Second, 30, 10},
		{transport.LinkDown, 4 * time.Second, 6 * time.Second, 40, 20},
	}
	if !slices.Equal(got.Links[1].Outages, want) || got.Links[0].Outages != nil {
		t.Errorf("outages: %v and %v", got.Links[0].Outages, got.Links[1].Outages)
	}
	// The first link is half of block 30, all of blocks 31 to 60, and half of 61.
	html(t, r, "Verified", "1.70 MB", "1,700", "58.8%", "Ideal, estimated", "V50.00H30.00V0.00H31.00", "V0.00H60.00V50.00H61.00")

	r.SetKnown(Known{Ideal: 8 * time.Second, SymbolsSent: 1870})
	if page := html(t, r, "1.25 times the ideal", "1,870", "1.100 for each"); strings.Contains(page, "estimate") {
		t.Error("a known ideal is called an estimate")
	}
}

func TestThePageClaimsOnlyWhatHappened(t *testing.T) {
	links := []transport.LinkStatus{{Name: "wifi", WireBytes: 3000}}
	for _, c := range []struct {
		end    transport.EventKind
		status transport.Status
		err    error
		want   []string
	}{
		{"done", transport.Status{Files: 1, Bytes: 9e6, ResumedBytes: 9e6}, nil, []string{"✓ Verified", "checked f: nothing new, 9.00 MB already there"}},
		{"done", transport.Status{Files: 1, Bytes: 9e6}, errors.New("cannot delete"), []string{"✓ Verified", "sent f: 9.00 MB new", "cannot delete"}},
		{"partial", transport.Status{Files: 1, Bytes: 5, LeftOut: 1}, errors.New("refused"), []string{"✗ Incomplete", "sent f: 5 B new, verified, with 1 left out", "refused"}},
		{"partial", transport.Status{LeftOut: 1}, errors.New("refused"), []string{"✗ Failed", "f: no files sent"}},
		{"progress", transport.Status{Files: 1, Total: 9, Bytes: 5, ResumedBytes: 2}, errors.New("cut"), []string{"✗ Failed", "f, of 9 B in all: 3 B new, 2 B already there so far"}},
	} {
		r := New("", summary.Sender)
		c.status.Name, c.status.Links, c.status.Elapsed = "f", links, time.Second
		r.Observe(transport.Event{Kind: transport.EventStart, Status: transport.Status{Name: "f"}})
		r.Observe(transport.Event{Kind: c.end, Status: c.status})
		if c.err != nil {
			r.Observe(transport.Event{Kind: transport.EventError, Status: c.status, Err: c.err})
		}
		html(t, r, append(c.want, "3.00 kB on the wire in 1.0 s", "<td>3.00 kB</td>")...)
	}
}

func TestEstimateForgivesOutagesButNotIdling(t *testing.T) {
	r := New("", summary.Receiver)
	s := start(r, 1)
	s.set(1, transport.LinkDown)
	s.play(2 * time.Second)
	s.set(1, transport.LinkUp)
	s.play(2 * time.Second)
	s.status.Elapsed += 3 * time.Second
	s.emit(transport.EventProgress)
	s.play(2 * time.Second)
	if got := r.page().Sections[0].Ideal; (got - 6*time.Second).Abs() > time.Millisecond {
		t.Errorf("estimated %v, want 6s", got)
	}
}

func TestRestartCountsEverythingOnce(t *testing.T) {
	for name, restart := range map[string]func(*script) *script{
		"counts go on":       func(s *script) *script { s.emit(transport.EventStart); return s },
		"counts begin again": func(s *script) *script { return start(s.Recorder, 1) },
	} {
		r := New("", summary.Receiver)
		s := start(r, 1)
		s.play(2 * time.Second)
		r.Observe(transport.Event{Kind: transport.EventError, Err: errors.New("cut")})
		s = restart(s)
		s.play(3 * time.Second)
		s.emit(transport.EventDone)
		got := r.page().Sections[0]
		if got.Taken != 5*time.Second || got.Sent != 1000 || got.Needed != 1000 || !slices.Equal(got.RestartMarks, []percent{40}) {
			t.Errorf("%s: %+v", name, got)
		}
		html(t, r, "Verified", "restarted once")
	}
}

func TestLongTransferStaysBoundedAndExact(t *testing.T) {
	r := New("", summary.Receiver)
	s := start(r, 1)
	for range 3600 {
		s.set(1, transport.LinkUp)
		s.play(7 * beat)
		s.set(1, transport.LinkStalled)
		s.play(3 * beat)
	}
	kept, got := r.transfers[0], r.page().Sections[0]
	if len(kept.timeline.samples) > maxSamples || len(kept.blocks.bars) > maxBars || len(html(t, r)) > 200_000 {
		t.Errorf("%d samples and %d bars", len(kept.timeline.samples), len(kept.blocks.bars))
	}
	var sum bar
	for _, b := range kept.blocks.bars {
		sum.merge(b)
	}
	var marked time.Duration
	for _, o := range got.Links[1].Outages {
		marked += o.Length()
	}
	if sum.blocks != 36_000 || !slices.Equal(sum.prefixes, []int64{360_000, 252_000}) || marked != 18*time.Minute {
		t.Errorf("bars sum to %+v, outages to %v", sum, marked)
	}
}

func TestServingListenerKeepsTheLatestTransfersApart(t *testing.T) {
	r := New("", summary.Receiver)
	var scripts []*script
	for i := range maxTransfers + 3 {
		scripts = append(scripts, start(r, i+1))
	}
	for _, s := range scripts {
		s.play(time.Duration(s.number) * beat)
	}
	for i, s := range r.page().Sections {
		if s.Blocks != int64(i+4) {
			t.Errorf("%s has %d blocks", s.Heading, s.Blocks)
		}
	}
	html(t, r, "3 earlier transfers", "Transfer 4<", "Transfer 35<")
}

func TestFailuresAndNamesStayText(t *testing.T) {
	const hostile = "\"><script>\x1b\xff\u202e"
	html(t, New(hostile, summary.Receiver), "No transfer began")
	r := New(hostile, summary.Receiver)
	s := start(r, 1)
	s.status.Name, s.status.Links[0].Name = hostile, hostile
	s.play(time.Second)
	html(t, r, "Unfinished", "Too short to estimate")
	r.Observe(transport.Event{Kind: transport.EventError, Err: errors.New(hostile)})
	page := html(t, r, "Failed", "&lt;script&gt;", "200 kB")
	if strings.ContainsAny(page, "\x1b\u202e") || !utf8.ValidString(page) {
		t.Error("control characters reach the page")
	}
}

func TestAnyOrderOfEventsMakesAPage(t *testing.T) {
	kinds := []transport.EventKind{"start", "progress", "link", "block", "done", "partial", "error", "warning", "new"}
	states := []transport.LinkState{"connecting", "up", "stalled", "down", "standby", "new"}
	for seed := range uint64(100) {
		random, r := rand.New(rand.NewPCG(seed, 0)), New("", summary.Receiver)
		for range random.IntN(40) {
			link := transport.LinkStatus{
				Index: []int{-1, 0, 1, 3, maxLinks}[random.IntN(5)], State: states[random.IntN(len(states))],
				Symbols: random.Int64N(9), Bytes: random.Int64N(9),
			}
			r.Observe(transport.Event{
				Kind: kinds[random.IntN(len(kinds))], Transfer: random.IntN(3), Link: link,
				Block: transport.Block{K: random.IntN(3), Prefixes: random.Perm(random.IntN(4))},
				Status: transport.Status{
					Elapsed: time.Duration(random.IntN(4)) * time.Second, SymbolsNeeded: random.Int64N(9),
					Links: []transport.LinkStatus{link},
				},
			})
		}
		html(t, r)
	}
}
