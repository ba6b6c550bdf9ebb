package governor

import (
	"testing"
	"time"
)

func TestPacerSpacesOutSending(t *testing.T) {
	now := time.Unix(0, 0)
	var p pacer
	p.setRate(now, 1000, usualTick)
	p.charge(now, 500)
	wait := func(at, want time.Duration) {
		t.Helper()
		if got := p.wait(now.Add(at)); (got - want).Abs() > time.Microsecond {
			t.Errorf("at %v the wait is %v; want %v", at, got, want)
		}
	}
	wait(0, 500*ms)
	wait(200*ms, 300*ms)
	wait(time.Hour, 0)
	p.charge(now.Add(time.Hour), 100)
	wait(time.Hour, 100*ms-minBurst) // an hour's rest earned only one burst
	p.charge(now.Add(time.Hour), 1e9)
	p.forgive(20)
	wait(time.Hour, 20*ms)
}

// Headers and retransmissions are counted late, and must still come out of the rate.
func TestMeterHoldsWireBytesToTheRate(t *testing.T) {
	const rate, symbol, seconds = 1_000_000, 4096, 10
	for _, overhead := range []float64{1, 1.05, 1.5} {
		start := time.Unix(0, 0)
		m, given := NewMeter(start, rate), 0.0
		for at := time.Duration(0); at < seconds*time.Second; at += usualTick {
			now := start.Add(at)
			m.Count(now, int64(given*overhead))
			for ; m.Wait(now) == 0; given += symbol {
				m.Charge(now, symbol)
			}
		}
		share := given * overhead / (rate * seconds)
		atLeast(t, "the share of the rate", share, 0.99)
		atMost(t, "the share of the rate", share, 1.01)
	}
}

func TestMeterForgetsDataThatWasNeverSent(t *testing.T) {
	now := time.Unix(0, 0)
	m := NewMeter(now, 0)
	m.Charge(now, 7000)
	m.Count(now, 3000)
	before := m.Uncounted()
	if m.Forget(); before != 4000 || m.Uncounted() != 0 {
		t.Errorf("%d bytes are uncounted before forgetting and %d after; want 4000 and 0", before, m.Uncounted())
	}
}
