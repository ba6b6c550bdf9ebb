package virtual

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/transport"
)

func TestSlowLinkIsNotTakenForDead(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for _, link := range []string{"rate=0.01,rtt=20ms,buffer=30", "rate=0.024,rtt=2s,buffer=30", "rate=0.128,rtt=700ms,jitter=100ms,buffer=30"} {
		for _, download := range []bool{false, true} {
			if o := measure(t, &transfer{size: 60e3, download: download}, 1, parseLinks(t, link)...); o.stalls > 0 || o.mostLanes > 2 {
				t.Errorf("%s, download %v: %v", link, download, o)
			}
		}
	}
}

// Tries that come faster than the link can carry them would never be answered.
func TestSlowLinkComesBackFromAnOutage(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for _, link := range []string{"rate=0.016,rtt=300ms,buffer=20,down=20s-50s", "rate=0.016,rtt=300ms,buffer=20,down=0s-30s"} {
		if o := measure(t, &transfer{size: 150e3}, 1, parseLinks(t, link)...); o.efficiency < 0.55 {
			t.Errorf("%s: %v", link, o)
		}
	}
}

// A token bucket passes every handshake and drops what follows, so each dial looks
// like a fast link that has died.
func TestSlowPolicedLinkIsNotDialledForEver(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for _, link := range []string{"rate=0.012,rtt=80ms,police=60", "rate=0.016,rtt=40ms,police=15", "rate=0.032,rtt=5ms,police=15"} {
		if o := measure(t, &transfer{size: 200e3}, 1, parseLinks(t, link)...); o.symbols > 3 {
			t.Errorf("%s: %v", link, o)
		}
	}
}

func TestDeadSlowLinkIsNotFloodedWithDials(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	const rate = 64e3 / 8
	inWorld(t, parseLinks(t, "rate=0.064,rtt=100ms,buffer=20,down=10s-70s"), 1, func(w *world) {
		x := &transfer{size: 200e3}
		w.begin(x)
		time.Sleep(20 * time.Second)
		before := w.Links[0].Forward.Counters().Offered.Bytes
		time.Sleep(50 * time.Second)
		if share := float64(w.Links[0].Forward.Counters().Offered.Bytes-before) / 50 / rate; share > 0.5 {
			t.Errorf("dials took %.2f of the link's rate", share)
		}
		w.finish(x)
	})
}

func TestMeteredLinkStartsWithOneLane(t *testing.T) {
	x := &transfer{size: 1e6, options: func(l *transport.Link) { l.Rate = 50e3 }}
	if o := measure(t, x, 1, parseLinks(t, "rate=100,rtt=300ms")...); o.mostLanes > 1 || o.offered > 1.1 {
		t.Error(o)
	}
}

// Loss makes QUIC repeat packets of its own accord, and each new lane has a handshake.
func TestTheUsersRateHoldsForAllPackets(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	const rate, span = 100e3, 500 * time.Millisecond
	for _, link := range []string{"rate=50,rtt=40ms,loss=20,burst=10", "rate=50,rtt=600ms,loss=5,down=4s-5s"} {
		inWorld(t, parseLinks(t, link), 1, func(w *world) {
			x := &transfer{size: 1.5e6, options: func(l *transport.Link) { l.Rate = rate }}
			w.begin(x)
			var before, most int64
			for range 24 {
				time.Sleep(span)
				offered := w.Links[0].Forward.Counters().Offered.Bytes
				before, most = offered, max(most, offered-before)
			}
			if share := float64(most) / rate / span.Seconds(); share > 1.2 || share < 0.8 {
				t.Errorf("%s: the busiest %v had %.2f times the rate", link, span, share)
			}
			w.finish(x)
		})
	}
}
