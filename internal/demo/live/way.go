package live

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/feed/playout"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// senderTick is how often a real session calls the planner's Tick.
const senderTick = 5 * time.Millisecond

// A sender is a planner or a copier.
type sender interface {
	Add(now, waited time.Duration, record []byte)
	Report(now time.Duration, r *framing.FeedReport)
	Tick(now time.Duration)
}

// A Way is one way of sending the feed: a sender, its links and a receiver.
type Way struct {
	// About continues a sentence that begins with the Name.
	Name, About string

	options  Options
	sender   sender
	network  *network
	receiver *playout.Playout

	made, next int64 // the datagrams that have gone in, and the number after the last that came out
	// These count the datagrams that came out, by the true time. A receiver that misjudges the
	// sender's clock may let a late one through.
	onTime, late int64
}

func newWay(name, about string, o Options) *Way {
	return &Way{Name: name, About: about, options: o, network: newNetwork(o.Links, o.Seed), receiver: playout.New(o.Latency, true)}
}

// step runs both ends for one tick, in which these datagrams enter the sender.
func (w *Way) step(now time.Duration, datagrams [][]byte) error {
	w.network.now = now
	for _, link := range w.network.back {
		for report, ok := link.Take(now); ok; report, ok = link.Take(now) {
			w.sender.Report(now, report)
		}
	}
	for _, d := range datagrams {
		w.sender.Add(now, 0, d)
		w.made++
	}
	if now%senderTick == 0 {
		w.sender.Tick(now)
	}
	if err := w.receive(now); err != nil {
		return err
	}
	if now%feed.ReportInterval(w.options.Latency) == 0 {
		w.network.report(w.receiver.Report(now))
	}
	return w.release(now)
}

func (w *Way) receive(now time.Duration) error {
	for i, link := range w.network.forward {
		for frame, ok := link.Take(now); ok; frame, ok = link.Take(now) {
			switch frame := frame.(type) {
			case *framing.FeedPulse:
				w.receiver.Pulse(now, i, frame)
			case *framing.FeedSymbol:
				if _, err := w.receiver.Symbol(now, i, frame); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// release checks and times the datagrams that come out.
func (w *Way) release(now time.Duration) error {
	out, _ := w.receiver.Release(now, nil)
	for _, d := range out {
		number, ok := numberOf(d)
		if !ok || number < w.next {
			return fault.Integrity.Errorf("a datagram came out damaged, twice or out of order in the way called %s", w.Name)
		}
		if w.next = number + 1; now-madeAt(number) <= w.options.Latency {
			w.onTime++
		} else {
			w.late++
		}
	}
	return nil
}

// Counts are what a Way has done so far.
type Counts struct {
	// These count datagrams. One that is still on its way is in none of them until its deadline.
	OnTime, Late, Lost int64
	// Feed is the bytes of the datagrams that have gone in, and Sent those of the sender's IP packets.
	Feed, Sent int64
}

// Missed counts the datagrams that were not on time.
func (c Counts) Missed() int64 { return c.Late + c.Lost }

// Counts returns the counts so far.
func (w *Way) Counts() Counts {
	// Datagrams come out in order, so one that has been passed over will never be on time.
	missed := max(w.next, min(w.made, madeBy(w.network.now-w.options.Latency))) - w.onTime
	status, _ := w.receiver.Status()
	late := min(w.late+status.Late, missed)
	c := Counts{OnTime: w.onTime, Late: late, Lost: missed - late, Feed: w.made * datagramSize}
	for link := range w.network.forward {
		c.Sent += w.SentOn(link)
	}
	return c
}

// SentOn returns the bytes of the IP packets that the sender has put on a link.
func (w *Way) SentOn(link int) int64 { return w.network.forward[link].Counters().Offered.Bytes }
