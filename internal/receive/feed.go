package receive

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/feed/playout"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A liveFeed connects a playout to a Receiver's links and output. The State's lock guards it. Its
// blocks are small enough to be decoded under that lock, in well under a millisecond.
type liveFeed struct {
	playout  *playout.Playout
	origin   time.Time // of the playout's clock
	interval time.Duration
	reported []feedReport // by link
	warner   feed.Warner
	wake     chan struct{} // tells the writer of news
}

// A feedReport is the last report on a link.
type feedReport struct {
	at time.Time
	// own counts the frames that had arrived on this link, and all those on any.
	own, all int64
}

func newLiveFeed(h *framing.Hello) *liveFeed {
	latency := feed.Micros(h.Latency)
	return &liveFeed{
		playout: playout.New(latency, h.Datagrams), origin: time.Now(), wake: make(chan struct{}, 1),
		interval: feed.ReportInterval(latency) - session.TickInterval/2,
	}
}

// HandleFeed implements session.FeedRole.
func (r *Receiver) HandleFeed(now time.Time, l *session.Lane, frame framing.Frame) (err error) {
	r.state.Lock()
	defer r.state.Unlock()
	f, news := r.feed, true
	if f == nil {
		return fault.Protocol.Errorf("the sender began a live feed during another transfer")
	}
	switch frame := frame.(type) {
	case *framing.FeedSymbol:
		news, err = f.playout.Symbol(now.Sub(f.origin), l.Link(), frame)
	case *framing.FeedPulse:
		f.playout.Pulse(now.Sub(f.origin), l.Link(), frame)
	default:
		return fault.Protocol.Errorf("a sender sent a frame out of turn")
	}
	if news {
		select {
		case f.wake <- struct{}{}:
		default:
		}
	}
	return err
}

// tickLocked sends the reports that are due, and brings the feed's figures up to date. A link gets a
// report if anything has arrived on it. The quickest link that is free of charge also gets one if
// anything has arrived elsewhere.
func (f *liveFeed) tickLocked(now time.Time, links []*session.Link, tracker *session.Tracker) {
	f.reported = append(f.reported, make([]feedReport, len(links)-len(f.reported))...)
	var all int64
	var quickest *session.Link
	for i, l := range links {
		all += f.playout.Arrived(i)
		if v := l.View(); v.State == event.LinkUp && v.Spec.Cap == 0 && !v.Spec.Backup && (quickest == nil || v.RTT < quickest.View().RTT) {
			quickest = l
		}
	}
	clock := max(0, now.Sub(f.origin))
	var report *framing.FeedReport
	for i, l := range links {
		last, own := f.reported[i], f.playout.Arrived(i)
		if l.Freshest() == nil || now.Sub(last.at) < f.interval || own == last.own && (l != quickest || all == last.all) {
			continue
		}
		if report == nil {
			report = f.playout.Report(clock)
		}
		f.reported[i] = feedReport{now, own, all}
		l.Freshest().Offer(report)
	}
	var pulse *framing.FeedPulse
	tracker.Feed, pulse = f.playout.Status()
	if err := f.warner.Check(clock, tracker.Feed, pulse); err != nil {
		tracker.Warn(err)
	}
}

// runWithFeed runs the work on blocks. If the transfer turns out to be a live feed, it writes that
// feed's data meanwhile.
func (r *Receiver) runWithFeed(ctx context.Context, work session.Work) error {
	group, ctx := errgroup.WithContext(ctx)
	writing, stop := context.WithCancel(ctx)
	group.Go(func() error {
		defer stop()
		return work(ctx)
	})
	group.Go(func() error {
		if r.state.Await(writing, func() bool { return r.output != nil }) != nil || r.feed == nil {
			return nil
		}
		return r.writeFeed(writing)
	})
	return group.Wait()
}

// writeFeed writes what the playout releases, until ctx ends or a write fails.
func (r *Receiver) writeFeed(ctx context.Context) error {
	f, timer := r.feed, time.NewTimer(0)
	defer timer.Stop()
	var pieces [][]byte
	var joined []byte
	for offset := int64(0); ctx.Err() == nil; {
		var wakeAt time.Duration
		var ended bool
		r.state.Do(func() {
			pieces, wakeAt = f.playout.Release(time.Since(f.origin), pieces[:0])
			ended = r.validator.size >= 0
		})
		var err error
		switch {
		case len(pieces) == 0:
		case ended:
			err = fault.Protocol.Errorf("the sender sent data beyond the end")
		case r.terms.Datagrams:
			err = r.writeDatagrams(pieces)
		default:
			joined = joined[:0]
			for _, piece := range pieces {
				joined = append(joined, piece...)
			}
			err = r.output.Write(extent.Extent{Start: offset, End: offset + int64(len(joined))}, joined)
			offset += int64(len(joined))
		}
		if clear(pieces); err != nil {
			return err
		}
		if wait := wakeAt - time.Since(f.origin); wait > 0 {
			timer.Reset(wait)
			select {
			case <-ctx.Done():
			case <-f.wake:
			case <-timer.C:
			}
		}
	}
	return nil
}

func (r *Receiver) writeDatagrams(datagrams [][]byte) error {
	var bytes int64
	for _, datagram := range datagrams {
		if err := r.output.WriteAt(datagram, 0); err != nil {
			return err
		}
		bytes += int64(len(datagram))
	}
	r.state.Do(func() {
		r.state.Tracker.Bytes += bytes
		r.state.Tracker.WarnOf(r.output.Warnings()...)
	})
	return nil
}
