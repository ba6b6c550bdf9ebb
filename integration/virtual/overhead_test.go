package virtual

import (
	"io"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/transport"
)

// Headers alone add 0.04 to each byte of symbols, and QUIC's acknowledgements put up to 0.04 on the
// way back. Reports, pulses and their acknowledgements make up the rest.
func TestReportsAndPulsesCostLittleOnASlowLink(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	const settling, measured = 20 * time.Second, 100 * time.Second
	for _, c := range []struct {
		link          string
		rate          int64
		forward, back float64 // the most bytes for each byte of symbols
	}{
		{"rate=0.064,rtt=60ms,buffer=60", 0, 1.08, 0.052},
		{"rate=0.2,rtt=60ms,buffer=60", 0, 1.065, 0.051},
		{"rate=10,rtt=40ms", 2500, 1.13, 0.08},
		{"rate=10,rtt=40ms", 8000, 1.09, 0.055},
	} {
		inWorld(t, parseLinks(t, c.link), 1, func(w *world) {
			x := &transfer{size: 4e6, options: func(l *transport.Link) { l.Rate, l.MaxLanes = c.rate, 1 }}
			w.begin(x)
			defer x.abandon()
			count := func() (forward, back, symbols float64) {
				return float64(w.Links[0].Forward.Counters().Offered.Bytes), float64(w.Links[0].Back.Counters().Offered.Bytes), float64(x.sent())
			}
			time.Sleep(settling)
			f0, b0, s0 := count()
			time.Sleep(measured)
			f, b, s := count()
			forward, back := (f-f0)/(s-s0), (b-b0)/(s-s0)
			x.mu.Lock()
			defer x.mu.Unlock()
			if t.Logf("%+v: %.3f forward, %.4f back, %d stalls", c, forward, back, x.stalls); forward > c.forward || back > c.back || x.stalls > 0 {
				t.Fail()
			}
		})
	}
}

func TestAnIdlePipeIsCheapAndStillNoticesAnOutage(t *testing.T) {
	const settling, measured = 20 * time.Second, 40 * time.Second
	for _, c := range []struct {
		link       string
		rate       int64
		mostBytes  int64 // in a second, toward the receiver
		downWithin time.Duration
	}{
		{"rate=10,rtt=40ms", 0, 750, time.Second},
		{"rate=10,rtt=40ms", 2500, 130, 2 * time.Second},
		{"rate=0.016,rtt=40ms,buffer=30", 0, 300, 8 * time.Second},
	} {
		inWorld(t, parseLinks(t, c.link+",down=60s-"), 1, func(w *world) {
			source, input := io.Pipe()
			defer func() { _ = input.Close() }()
			config := linksTo(w.farAt(0, 1))
			config.Links[0].Rate = c.rate
			ends := []*end{w.receive(w.far, listenOn(1)), w.send(w.near, config, "idle", source)}
			time.Sleep(settling)
			before := w.Links[0].Forward.Counters().Offered.Bytes
			time.Sleep(measured)
			cost := (w.Links[0].Forward.Counters().Offered.Bytes - before) / int64(measured/time.Second)
			if t.Logf("%+v: %d bytes a second", c, cost); cost > c.mostBytes {
				t.Fail()
			}
			for _, e := range ends {
				if changes := e.seen(transport.EventLink); len(changes) != 1 {
					t.Errorf("%+v: a link that worked changed its state: %+v", c, changes)
				}
			}
			time.Sleep(c.downWithin)
			for _, e := range ends {
				if changes := e.seen(transport.EventLink); changes[len(changes)-1].Link.State != transport.LinkDown {
					t.Errorf("%+v: the link is still %s", c, changes[len(changes)-1].Link.State)
				}
			}
		})
	}
}
