package report

import (
	"cmp"
	"fmt"
	"time"

	"github.com/udmtransfer/udm/transport"
)

// A section is the figures and shapes of one transfer, ready for the template.
type section struct {
	Heading  string
	Status   transport.Status
	Done     bool
	Failure  string
	Held     int64
	Restarts int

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
	Name, Color    string
	State          transport.LinkState
	Symbols, Bytes int64
	Share          percent
	Away           time.Duration
	Path           string
	Outages        []outage
}

// A layer is one link's part of the chart of blocks.
type layer struct{ Color, Path string }

func (t *transfer) section(known *Known) section {
	s := section{
		Status: t.status, Done: t.done, Held: t.held, Restarts: max(t.starts-1, 0),
		Taken: t.now(), Needed: t.needed.total(), Coded: t.coded.total(),
	}
	if t.err != nil {
		s.Failure = t.err.Error()
	}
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
	return s
}

func (s *section) drawLinks(t *transfer) {
	samples := t.timeline.all()
	for link := range t.links {
		for i := 1; i < len(samples); i++ {
			s.TopRate = max(s.TopRate, rate(samples[i-1], samples[i], link))
		}
	}
	symbols, _ := t.carried()
	for i, l := range t.links {
		s.Links = append(s.Links, linkRow{
			Name: cmp.Or(l.name, fmt.Sprintf("link %d", i+1)), Color: fmt.Sprintf("#%06x", Color(i)),
			State: l.state, Symbols: l.symbols.total(), Bytes: l.bytes.total(),
			Share: share(l.symbols.total(), symbols), Away: l.away.total(),
			Path: ratePath(samples, i, s.TopRate), Outages: outages(samples, i),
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
