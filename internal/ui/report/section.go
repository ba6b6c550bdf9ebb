package report

import (
	"cmp"
	"fmt"
	"time"

	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/transport"
)

// A section is the figures and shapes of one transfer, ready for the template.
type section struct {
	Heading string
	Verdict string
	Failure string
	// Outcome and Traffic are the lines of the terminal's summary.
	Outcome, Traffic string
	Restarts         int

	// These are set only for a live feed.
	Timeliness, Margins string
	FeedCharts          []feedChart

	Taken, Ideal time.Duration
	Estimated    bool
	Time         comparison

	Sent, Needed, Coded int64
	SentIsKnown         bool
	Symbols             comparison

	Links        []linkRow
	TopRate      float64
	TimeTicks    []tick
	RestartMarks []percent

	Blocks, BlocksPerBar int64
	Layers               []layer
	KLine                percent
	BlockTicks           []tick
}

// A comparison is two bars on one scale.
type comparison struct {
	Actual, Least percent
	Ratio         float64 // of actual to least
}

func compare[N ~int64](actual, least N) comparison {
	longer := max(actual, least)
	return comparison{share(actual, longer), share(least, longer), float64(share(actual, least)) / 100}
}

type linkRow struct {
	Name, Color          string
	State                transport.LinkState
	Symbols, Bytes, Wire int64
	Share                percent
	Downtime             time.Duration
	Path                 string
	Outages              []outage
}

// A layer is one link's part of the chart of blocks.
type layer struct{ Color, Path string }

func (t *transfer) section(role summary.Role, known *Known) section {
	s := section{
		Restarts: max(t.starts-1, 0),
		Taken:    t.now(), Needed: t.needed.Total(), Coded: t.coded.Total(),
	}
	s.summarize(t, role)
	s.Sent, _ = t.carried()
	if known != nil {
		s.Ideal, s.Sent, s.SentIsKnown = known.Ideal, known.SymbolsSent, true
	}
	if s.Ideal == 0 {
		s.Ideal, s.Estimated = t.estimateIdeal(), true
	}
	s.Time, s.Symbols = compare(s.Taken, s.Ideal), compare(s.Sent, s.Needed)
	s.drawLinks(t)
	s.drawBlocks(&t.blocks)
	if totals := t.counter.Totals(); totals.IsFeed() {
		s.Timeliness, s.Margins = totals.Timeliness(), totals.Margins()
		s.drawFeed(t, totals.Feed.Latency)
	}
	return s
}

// summarize words the outcome. A transfer may fail after its data was verified, as when
// --remove-sent cannot delete a file.
func (s *section) summarize(t *transfer, role summary.Role) {
	totals := t.counter.Totals()
	totals.Elapsed = t.now()
	switch {
	case t.done:
		s.Verdict = "✓ Verified."
	case t.partial && !totals.NoFiles():
		s.Verdict = "✗ Incomplete."
	case t.partial || t.err != nil:
		s.Verdict = "✗ Failed."
	case totals.Feed.Datagrams:
		s.Verdict = "Stopped."
	default:
		s.Verdict = "Unfinished."
	}
	if t.err != nil {
		s.Failure = t.err.Error()
	}
	switch {
	case t.done || t.partial:
		s.Outcome = totals.Outcome(role)
	case totals.IsFeed():
		s.Outcome = totals.Stopped(role)
	case t.starts > 0 && t.size >= 0:
		s.Outcome = fmt.Sprintf("%s, of %s in all: %s so far", totals.Subject, units.Bytes(t.size), totals.Data(role))
	case t.starts > 0:
		s.Outcome = fmt.Sprintf("%s: %s so far", totals.Subject, totals.Data(role))
	}
	if totals.Wire > 0 { // The demo does not count packets.
		s.Traffic = totals.Traffic()
	}
}

func (s *section) drawLinks(t *transfer) {
	samples := t.timeline.all()
	for link := range t.links {
		s.TopRate = max(s.TopRate, peak(samples, throughput(link)))
	}
	symbols, _ := t.carried()
	for i, l := range t.links {
		s.Links = append(s.Links, linkRow{
			Name: cmp.Or(l.name, fmt.Sprintf("link %d", i+1)), Color: fmt.Sprintf("#%06x", Color(i)),
			State: l.state, Symbols: l.symbols.Total(), Bytes: l.bytes.Total(), Wire: l.wire.Total(),
			Share: share(l.symbols.Total(), symbols), Downtime: l.downtime.total(),
			Path: stepPath(samples, throughput(i), s.TopRate), Outages: outages(samples, i),
		})
	}
	s.TimeTicks = timeTicks(t.now())
	for _, at := range t.restarts {
		s.RestartMarks = append(s.RestartMarks, share(at, t.now()))
	}
}

func (s *section) drawBlocks(b *blocks) {
	top := b.top()
	s.Blocks, s.BlocksPerBar, s.KLine = b.count, b.perBar, 100-share(100, top)
	s.BlockTicks = ticks(float64(b.count), 1, "")
	for i := len(s.Links) - 1; i >= 0; i-- {
		s.Layers = append(s.Layers, layer{s.Links[i].Color, b.path(i, top)})
	}
}
