package send

import (
	"context"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/feed/planner"
	"github.com/udmtransfer/udm/internal/files/pipe"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/beat"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var errNoFeeds = fault.Refused.Errorf("the receiver's udm is too old for a live feed, or was given --mirror in place of --from; update it, or send a pipe without --latency")

// A liveFeed connects a planner to a Sender's links. The Sender's lock guards it. Its blocks are
// small enough to be coded under that lock, in well under a millisecond.
type liveFeed struct {
	sender  *Sender
	options planner.Options
	planner *planner.Planner
	warner  feed.Warner
	// The planner's clock begins at origin. now is the time of the call into it that is under way.
	origin, now time.Time
}

func newLiveFeed(s *Sender, o planner.Options) *liveFeed {
	f := &liveFeed{sender: s, options: o, origin: time.Now()}
	f.planner = planner.New(o, f)
	s.tracker.Feed.Latency, s.tracker.Feed.Datagrams = o.Latency, o.Datagrams
	return f
}

// clockLocked returns the planner's time. A caller may have read the clock before it got the
// lock, so the result is kept from going back.
func (f *liveFeed) clockLocked(now time.Time) time.Duration {
	if now.After(f.now) {
		f.now = now
	}
	return max(0, f.now.Sub(f.origin))
}

// add gives the planner a record from an input, and reports whether it has room for another.
func (f *liveFeed) add(input *beat.Reader, record []byte) (room bool) {
	f.sender.mu.Lock()
	defer f.sender.mu.Unlock()
	f.planner.Add(f.clockLocked(time.Now()), input.Allow(f.planner.HasTimeToSpare()), record)
	return f.planner.HasRoom()
}

// sendStream gives each read of a stream to the planner, and returns when all is delivered.
func (f *liveFeed) sendStream(ctx context.Context, st *stream) error {
	input, buffer := beat.NewReader(st.reader), make([]byte, feed.MaxRecord)
	st.pipe = pipe.NewReader(input, 0)
	for room := true; ; {
		if !room {
			if err := f.sender.mu.Await(ctx, f.planner.HasRoom); err != nil {
				return err
			}
		}
		n, err := st.read(ctx, buffer)
		if err != nil {
			return err
		} else if n == 0 {
			return f.awaitDelivery(ctx)
		}
		room = f.add(input, buffer[:n])
	}
}

func (f *liveFeed) awaitDelivery(ctx context.Context) error {
	return f.sender.mu.Await(ctx, f.planner.Delivered)
}

// HandleFeed implements session.FeedRole.
func (s *Sender) HandleFeed(now time.Time, _ *session.Lane, frame framing.Frame) error {
	report, ok := frame.(*framing.FeedReport)
	if !ok {
		return fault.Protocol.Errorf("a receiver sent a frame out of turn")
	}
	s.mu.Do(func() { s.feed.planner.Report(s.feed.clockLocked(now), report) })
	return nil
}

func (f *liveFeed) tickLocked(now time.Time) {
	s, clock := f.sender, f.clockLocked(now)
	for _, ls := range s.links {
		f.planner.SetLink(clock, ls.index, ls.conditions())
	}
	f.planner.Tick(clock)

	t := &s.tracker
	var pulse *framing.FeedPulse
	t.Feed, pulse = f.planner.Status(clock)
	if err := f.warner.Check(clock, t.Feed, pulse); err != nil {
		t.Warn(err)
	}
	t.Bytes, t.SymbolsNeeded, t.CodedSymbols = f.planner.Totals()
	t.Draining = t.Stage == session.Sent && t.Draining
	s.mu.Changed()
}
