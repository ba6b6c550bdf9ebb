package emulator

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const ms = time.Millisecond

// drain follows Next until the model is empty, and returns the arrival times.
func drain(m *Model[int]) (arrivals []time.Duration) {
	for now := m.Next(); now != Forever; now = m.Next() {
		for _, ok := m.Take(now); ok; _, ok = m.Take(now) {
			arrivals = append(arrivals, now)
		}
	}
	return arrivals
}

func TestArrivalTimes(t *testing.T) {
	// At 8 Mbit/s each of the three packets, offered at 0, takes 1 ms.
	for text, want := range map[string][]time.Duration{
		"rate=8":                               {11 * ms, 12 * ms, 13 * ms},
		"rate=unlimited":                       {10 * ms, 10 * ms, 10 * ms},
		"rate=8,mtu=1000":                      {11 * ms, 12 * ms, 13 * ms},
		"rate=8,mtu=999":                       nil,
		"rate=8,loss=100":                      nil,
		"rate=8,down=0s-1ms":                   nil,
		"rate=8,down=1ms-1s":                   {11 * ms},
		"rate=8,stall=1ms-":                    {11 * ms},
		"rate=8,stall=1ms-1s":                  {11 * ms, 1011 * ms, 1012 * ms},
		"rate=8,stall=1ms-1s,stall=500ms-2s":   {11 * ms, 2011 * ms, 2012 * ms},
		"rate=8,stall=1ms-1s,down=500ms-600ms": {11 * ms},
	} {
		m := NewModel[int](must(ParseSpec(text)), 1)
		for i := range 3 {
			m.Offer(0, i, 1000)
		}
		if got := drain(m); !slices.Equal(got, want) {
			t.Errorf("%s: arrivals %v, want %v", text, got, want)
		}
	}
}

func TestQueueBounds(t *testing.T) {
	for text, want := range map[string]int{
		"rate=8,rtt=100ms":            1 + 100, // one is being transmitted
		"rate=8,rtt=100ms,queue=3":    1 + 300,
		"rate=8,rtt=100ms,queue=0.05": 1 + minQueuePackets,
		"rate=8,stall=0s-1s":          stallBytes / 1000,
		"rate=unlimited":              maxPackets,
	} {
		m := NewModel[int](must(ParseSpec(text)), 1)
		for i := range maxPackets + 1 {
			m.Offer(0, i, 1000)
		}
		if got := len(drain(m)); got != want {
			t.Errorf("%s: %d packets passed, want %d", text, got, want)
		}
	}
}

func lossPattern(spec Spec, seed uint64, packets int) (lost []bool) {
	m := NewModel[int](spec, seed)
	for i := range packets {
		m.Offer(0, i, 100)
		_, ok := m.Take(0)
		lost = append(lost, !ok)
	}
	return lost
}

func TestLossHasItsRateAndRunLength(t *testing.T) {
	const packets = 200_000
	for _, spec := range []Spec{{Loss: 0.05}, {Loss: 0.05, Burst: 6}, {Loss: 0.7, Burst: 1}} {
		var lost, runs float64
		pattern := lossPattern(spec, 7, packets)
		for i, gone := range pattern {
			if gone {
				lost++
			}
			if gone && (i == 0 || !pattern[i-1]) {
				runs++
			}
		}
		wantRun := max(spec.Burst, 1/(1-spec.Loss))
		if math.Abs(lost/packets/spec.Loss-1) > 0.1 || math.Abs(lost/runs/wantRun-1) > 0.1 {
			t.Errorf("%+v: lost %.3f in runs of %.2f", spec, lost/packets, lost/runs)
		}
	}
}

func TestSeedDecidesLoss(t *testing.T) {
	spec := Spec{Loss: 0.2}
	first := lossPattern(spec, 1, 500)
	if !slices.Equal(first, lossPattern(spec, 1, 500)) || slices.Equal(first, lossPattern(spec, 2, 500)) {
		t.Error("the pattern of losses does not follow the seed")
	}
}

func TestReviveEndsOnlyTheOutageInForce(t *testing.T) {
	m := NewModel[int](must(ParseSpec("rate=8,stall=0s-,down=2s-")), 1)
	m.Offer(0, 0, 1000)
	m.SetState(time.Second, Up)
	m.Offer(2*time.Second, 1, 1000)
	if got := drain(m); !slices.Equal(got, []time.Duration{1011 * ms}) {
		t.Errorf("arrivals %v", got)
	}
}

func TestEveryPacketIsAccountedForInOrder(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		m := NewModel[int](must(ParseSpec("rate=5,loss=3,burst=2,stall=20ms-60ms,down=50ms-80ms")), seed)
		now, last := time.Duration(0), -1
		for i := range 2000 {
			now += time.Duration(random.Int64N(int64(ms)))
			if random.IntN(200) == 0 {
				m.SetState(now, State(random.IntN(3)))
			}
			m.Offer(now, i, 40+random.IntN(1600))
			for p, ok := m.Take(now); ok; p, ok = m.Take(now) {
				if p <= last {
					t.Fatalf("seed %d: packet %d after %d", seed, p, last)
				}
				last = p
			}
		}
		m.SetState(now, Up)
		drain(m)
		c := m.Counters()
		if c.Offered.Bytes != c.Delivered.Bytes+c.Lost.Bytes+c.Overflow.Bytes+c.TooBig.Bytes+c.Vanished.Bytes {
			t.Fatalf("seed %d: %+v", seed, c)
		}
	}
}

func TestIdeal(t *testing.T) {
	for _, c := range []struct {
		links []string
		want  time.Duration
	}{
		{[]string{"rate=8"}, 10 * time.Second},
		{[]string{"rate=8", "rate=64,loss=50"}, 2 * time.Second},
		{[]string{"rate=8", "rate=32,down=1s-"}, 6 * time.Second},
		{[]string{"rate=8,stall=1s-3s,down=2s-4s"}, 13 * time.Second},
		{[]string{"rate=8", "rate=unlimited,down=0s-3s"}, 3 * time.Second},
		{[]string{"rate=8,down=9s-", "rate=unlimited,loss=100"}, Forever},
		{nil, Forever},
	} {
		var links []Spec
		for _, text := range c.links {
			links = append(links, must(ParseSpec(text)))
		}
		if got := Ideal(10_000_000, links); got != c.want {
			t.Errorf("%v: %v, want %v", c.links, got, c.want)
		}
	}
}

func TestCarried(t *testing.T) {
	links := []Spec{must(ParseSpec("rate=8,stall=2s-3s")), must(ParseSpec("rate=32,loss=50,down=4s-"))}
	if got := Carried(links, time.Second, 6*time.Second); got != 4e6+6e6 {
		t.Errorf("carried %v", got)
	}
}
