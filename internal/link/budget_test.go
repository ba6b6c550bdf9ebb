package link

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
)

const symbol = 4096

// carry adds wire bytes to a link.
func carry(l *Link, bytes int64) {
	l.Measure(start, []Reading{{After: lane.Stats{Counters: lane.Counters{WireOut: bytes}}}})
}

// sendUntilCapped gives a link all that it has room for at each tick, and returns its wire bytes.
func sendUntilCapped(t *testing.T, l *Link, overhead float64, eachTick func()) int64 {
	t.Helper()
	for tick := 0; !l.view.Capped; tick++ {
		if tick == 1000 {
			t.Fatal("the link is never capped")
		}
		carry(l, int64(float64(l.view.Room(0)/symbol*symbol)*overhead))
		l.SetUse(Use{SymbolSize: symbol})
		eachTick()
	}
	return l.view.own()
}

func TestASenderStopsJustShortOfTheCap(t *testing.T) {
	const limit, step = 1_000_000, 50_000
	for _, overhead := range []float64{1, 1.1, 2.2} {
		for _, leased := range []bool{false, true} {
			l := connected(NewTable(start, true, -1), Spec{Cap: limit}, time.Millisecond)
			renew := func() {
				used, reserve := l.Demand()
				if leased && l.view.leased && used > l.view.allowance.Granted {
					t.Errorf("overhead %v: %d bytes are used under %+v", overhead, used, l.view.allowance)
				}
				if granted := min(limit, used+reserve+step); leased {
					l.Allow(Allowance{Granted: granted, Left: limit - granted})
				}
			}
			renew()
			if wire := sendUntilCapped(t, l, overhead, renew); wire > limit || wire < limit*99/100 {
				t.Errorf("overhead %v, leased %v: %d bytes crossed", overhead, leased, wire)
			}
		}
	}
}

func TestBytesInFlightHoldALinkBackButDoNotCapIt(t *testing.T) {
	l := connected(NewTable(start, true, -1), Spec{Cap: 100_000}, time.Millisecond)
	l.SetUse(Use{AtRisk: 95_000, SymbolSize: symbol})
	if room := l.view.Room(95_000); room >= symbol || l.view.Capped {
		t.Errorf("there is room for %d bytes, and capped is %v", room, l.view.Capped)
	}
}

func TestAListenerCountsATunnelAndTheCappedLinksTogether(t *testing.T) {
	const limit = 500_000
	table := NewTable(start, true, -1)
	direct, uncapped, tunnel := connected(table, Spec{Cap: limit}, 1), connected(table, Spec{}, 1), connected(table, Spec{Cap: limit}, 1)
	tunnel.Restart(start, 1, lane.Handshake{Protocol: event.SSH})
	carry(direct, 300_000)
	carry(uncapped, 10*limit)
	tunnel.checkCap()
	if wire := sendUntilCapped(t, tunnel, 1.1, tunnel.checkCap); wire > 200_000 || wire < 190_000 {
		t.Errorf("the tunnel carried %d bytes", wire)
	}
}

func TestOnlyANewGenerationRaisesAListenersCap(t *testing.T) {
	l := connected(NewTable(start, true, -1), Spec{Cap: 100_000}, time.Millisecond)
	sendUntilCapped(t, l, 1.1, func() {})
	for generation := range int64(3) {
		if l.TakeHello(&framing.Hello{Generation: generation, Cap: 200_000}); l.view.Capped != (generation <= 1) {
			t.Errorf("after a greeting of generation %d, capped is %v", generation, l.view.Capped)
		}
	}
}
