package report

import (
	"fmt"
	"time"

	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/transport"
)

// A feedReading holds the running totals of a live feed. The delay and the rates are summed over
// time, so that their means between any two samples are exact.
type feedReading struct {
	onTime, missed           int64
	delay, rate, sustainable float64
}

// advance adds a stretch of time, at the end of which the feed had these totals.
func (r *feedReading) advance(d time.Duration, f transport.FeedStatus) {
	r.onTime, r.missed = max(r.onTime, f.OnTime), max(r.missed, f.Late+f.Lost)
	r.delay += f.Delay.Seconds() * d.Seconds()
	r.rate += f.Rate * d.Seconds()
	r.sustainable += f.Sustainable * d.Seconds()
}

// A feedChart is one figure of a feed over time.
type feedChart struct {
	Title, Scale, Path string
	// Limit, if set, is the height of a dashed line.
	Limit percent
}

func (s *section) drawFeed(t *transfer, latency time.Duration) {
	samples := t.timeline.all()
	mean := func(sum func(feedReading) float64) figure {
		return func(from, to sample) float64 { return (sum(to.feed) - sum(from.feed)) / (to.at - from.at).Seconds() }
	}
	missed := func(from, to sample) float64 {
		count := to.feed.missed - from.feed.missed
		return float64(share(count, count+to.feed.onTime-from.feed.onTime))
	}
	delay := mean(func(r feedReading) float64 { return r.delay })
	rate := mean(func(r feedReading) float64 { return r.rate })
	sustainable := mean(func(r feedReading) float64 { return r.sustainable })

	topMissed, topDelay := max(peak(samples, missed), 1), max(peak(samples, delay), 1.25*latency.Seconds())
	topRate, topSustainable := peak(samples, rate), peak(samples, sustainable)
	s.FeedCharts = []feedChart{
		{Title: "Late or lost", Scale: fmt.Sprintf("%.3g%%", topMissed), Path: stepPath(samples, missed, topMissed)},
		{
			Title: "Delay, with the latency as a dashed line", Scale: duration(time.Duration(topDelay * float64(time.Second))),
			Path: stepPath(samples, delay, topDelay), Limit: 100 - share(latency.Seconds(), topDelay),
		},
		{Title: "Rate of the feed", Scale: units.BitRate(topRate), Path: stepPath(samples, rate, topRate)},
		{Title: "Sustainable rate", Scale: units.BitRate(topSustainable), Path: stepPath(samples, sustainable, topSustainable)},
	}
}
