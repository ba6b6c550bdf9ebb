package receive

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/feed/playout"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A liveFeed connects a playout to a Receiver's links, and feedwrite.go connects it to the output.
// The State's lock guards it. Its blocks are small enough to be decoded under that lock, in about
// a millisecond at most.
type liveFeed struct {
	playout  *playout.Playout
	origin   time.Time     // of the playout's clock
	interval time.Duration // the least between two reports on a link
	reported []feedReport  // by link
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
		// Reports go out at ticks, and one that comes a little early must not be passed over.
		interval: feed.ReportInterval(latency) - session.TickInterval/2,
	}
}

// clock returns the playout's time. A caller may have read the time before the feed began.
func (f *liveFeed) clock(now time.Time) time.Duration { return max(0, now.Sub(f.origin)) }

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
		news, err = f.playout.Symbol(f.clock(now), l.Link(), frame)
	case *framing.FeedPulse:
		f.playout.Pulse(f.clock(now), l.Link(), frame)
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

// tickLocked sends the reports that are due, and brings the feed's figures up to date.
func (f *liveFeed) tickLocked(now time.Time, links []*session.Link, tracker *session.Tracker) {
	f.sendReportsLocked(now, links)
	status, pulse := f.playout.Status()
	tracker.Feed = status
	if err := f.warner.Check(f.clock(now), status, pulse); err != nil {
		tracker.Warn(err)
	}
}

// sendReportsLocked sends a report on each link on which anything has arrived since its last one.
// The quickest link that is free of charge also gets one if anything has arrived elsewhere.
func (f *liveFeed) sendReportsLocked(now time.Time, links []*session.Link) {
	f.reported = append(f.reported, make([]feedReport, len(links)-len(f.reported))...)
	var all int64
	for i := range links {
		all += f.playout.Arrived(i)
	}
	quickest := quickestFreeLink(links)
	var report *framing.FeedReport
	for i, l := range links {
		last, own := f.reported[i], f.playout.Arrived(i)
		news := own > last.own || l == quickest && all > last.all
		if !news || l.Freshest() == nil || now.Sub(last.at) < f.interval {
			continue
		}
		if report == nil {
			report = f.playout.Report(f.clock(now))
		}
		f.reported[i] = feedReport{now, own, all}
		l.Freshest().Offer(report)
	}
}

// quickestFreeLink returns the link with the shortest round trip among those that are up, have no
// cap and are not backups. It returns nil if there is none.
func quickestFreeLink(links []*session.Link) (quickest *session.Link) {
	var least time.Duration
	for _, l := range links {
		v := l.View()
		if v.State == event.LinkUp && v.Spec.Cap == 0 && !v.Spec.Backup && (quickest == nil || v.RTT < least) {
			quickest, least = l, v.RTT
		}
	}
	return quickest
}
