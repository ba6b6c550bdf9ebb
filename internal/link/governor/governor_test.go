package governor

import (
	"fmt"
	"testing"
	"time"
)

// These tests use a link without loss or QUIC, for what integration/virtual cannot
// set up. That package runs the governor with the real lanes.

const (
	ms   = time.Millisecond
	mbit = 1e6 / 8
)

func atLeast(t *testing.T, what string, got, least float64) {
	t.Helper()
	if !(got >= least) {
		t.Errorf("%s is %.3f; want at least %.3f", what, got, least)
	}
}

func atMost(t *testing.T, what string, got, most float64) {
	t.Helper()
	if !(got <= most) {
		t.Errorf("%s is %.3f; want at most %.3f", what, got, most)
	}
}

// A plainLink is an endless queue and a delay. The governor sees its clock, and so
// its round trips, only in steps of a tick, and sends only at those.
type plainLink struct {
	*Governor
	rate      float64
	rtt, tick time.Duration
	idle      bool

	now, free       time.Duration
	flying          []flyingPacket
	sent, delivered int64
}

type flyingPacket struct{ sent, acknowledged time.Duration }

var epoch = time.Unix(0, 0)

func newPlainLink(rate float64, rtt, tick time.Duration, s Start) *plainLink {
	s.Payload, s.MaxLanes = -1, max(1, s.MaxLanes)
	return &plainLink{Governor: New(epoch, s), rate: rate, rtt: rtt, tick: tick}
}

// run returns the share of the link that was used, and the mean queue in seconds.
func (l *plainLink) run(span time.Duration) (used, queue float64) {
	before, ticks := l.delivered, 0.0
	for end := l.now + span; l.now < end; l.now += l.tick {
		l.step()
		queue, ticks = queue+max(0, l.free-l.now).Seconds(), ticks+1
	}
	return float64(l.delivered-before) / l.rate / span.Seconds(), queue / ticks
}

func (l *plainLink) step() {
	now := epoch.Add(l.now)
	s := Sample{Sent: l.sent, Packets: l.sent / packetSize, Window: 1 << 30, Lanes: l.Lanes(), Idle: l.idle}
	for ; len(l.flying) > 0 && l.flying[0].acknowledged <= l.now; l.flying = l.flying[1:] {
		l.delivered += packetSize
		s.RTT = max(l.flying[0].acknowledged.Truncate(l.tick)-l.flying[0].sent, time.Microsecond)
	}
	l.Delivered(l.now, l.delivered)
	l.Tick(now, s)
	for wait, ok := l.Wait(now); ok && wait == 0 && !l.idle; wait, ok = l.Wait(now) {
		l.Spend(now, packetSize, false)
		l.sent, l.free = l.sent+packetSize, max(l.free, l.now)+seconds(packetSize/l.rate)
		l.flying = append(l.flying, flyingPacket{l.now, l.free + l.rtt})
	}
}

func TestFillsLinksOnACoarseClock(t *testing.T) {
	for _, rate := range []float64{0.1 * mbit, 5 * mbit, 400 * mbit} {
		for _, rtt := range []time.Duration{ms / 10, 10 * ms, 45 * ms, 600 * ms} {
			t.Run(fmt.Sprint(rate/mbit, "Mbit,", rtt), func(t *testing.T) {
				const tick = 16 * ms
				l := newPlainLink(rate, rtt, tick, Start{RTT: (rtt + seconds(packetSize/rate)).Truncate(tick)})
				l.run(3*time.Second + 20*rtt)
				used, queue := l.run(30 * time.Second)
				atLeast(t, "the share of the link", used, 0.9)
				atMost(t, "the queue", queue, (rtt/2+5*tick).Seconds()+8*packetSize/rate)
			})
		}
	}
}

func TestKeepsItsModelWhileThereIsNothingToSend(t *testing.T) {
	l := newPlainLink(50*mbit, 40*ms, 2*ms, Start{RTT: 40 * ms})
	l.run(3 * time.Second)
	l.idle = true
	l.run(time.Minute)
	l.idle = false
	l.run(l.rtt + usualTick)
	used, _ := l.run(200 * ms)
	atLeast(t, "the share of the link", used, 0.95)
}

func TestWindowStopsALinkThatHasFallenSilent(t *testing.T) {
	l := newPlainLink(50*mbit, 40*ms, usualTick, Start{RTT: 40 * ms})
	l.run(3 * time.Second)
	l.rtt = time.Hour
	l.run(10 * time.Second)
	atMost(t, "the round trips' worth in flight", float64(l.sent-l.delivered)/(l.rate*0.040), 2)
}

func TestInitialWindowFollowsTheHandshakeAndThePayload(t *testing.T) {
	const fast, slow = 10 * mbit, 0.064 * mbit
	for name, c := range map[string]struct {
		start                 Start
		leastBytes, mostBytes float64
		leastLanes, mostLanes int
	}{
		"slow link":        {Start{RTT: 500 * ms, Guess: slow, Payload: 1e9}, 4e3, 15e3, 1, 1},
		"no guess":         {Start{RTT: 3 * time.Second, Payload: 1e9}, 4e3, 15e3, 1, 1},
		"satellite":        {Start{RTT: 600 * ms, Guess: fast, Payload: 1e9}, 3e6, 3.7e6, 50, 128},
		"timed satellite":  {Start{RTT: 600 * ms, Guess: fast / 2, Payload: 1e9}, 1e6, 1.1e6, 40, 128},
		"two full flights": {Start{RTT: 600 * ms, Guess: fast, Payload: 100e3}, 35e3, 38e3, 1, 1},
		"three flights":    {Start{RTT: 600 * ms, Guess: fast, Payload: 130e3}, 24e3, 26e3, 1, 1},
		"small payload":    {Start{RTT: 600 * ms, Guess: fast, Payload: 20e3}, 20e3, 40e3, 1, 1},
		"medium payload":   {Start{RTT: 600 * ms, Guess: fast, Payload: 2e6}, 250e3, 350e3, 10, 25},
		"stream":           {Start{RTT: 600 * ms, Guess: fast, Payload: -1}, 100e3, 250e3, 2, 10},
		"metered":          {Start{RTT: 600 * ms, Guess: fast, Payload: 1e9, Metered: true}, 4e3, 40e3, 1, 1},
	} {
		t.Run(name, func(t *testing.T) {
			c.start.MaxLanes = 128
			g := New(epoch, c.start)
			atLeast(t, "the window", g.window(), c.leastBytes)
			atMost(t, "the window", g.window(), 1.2*c.mostBytes)
			atLeast(t, "the lanes", float64(c.start.Lanes()), float64(c.leastLanes))
			atMost(t, "the lanes", float64(c.start.Lanes()), float64(c.mostLanes))
		})
	}
}

// Counts and clocks come from the other end, which may be wrong about both.
func TestWildReportsLeaveItUsable(t *testing.T) {
	l := newPlainLink(20*mbit, 20*ms, usualTick, Start{RTT: 20 * ms, Guess: 1 << 62, MaxLanes: 128})
	for i := range int64(1000) {
		l.Delivered(time.Duration(i%7)*time.Hour, i<<50)
		l.Tick(epoch.Add(time.Duration(i)*usualTick), Sample{RTT: 20 * ms, Lanes: 1, Window: freshWindow})
	}
	if lanes := l.Lanes(); lanes < 1 || lanes > 128 || len(l.bandwidth.reports) > maxReports || l.TimeFor(packetSize) < 0 {
		t.Errorf("it wants %d lanes, and keeps %d reports", lanes, len(l.bandwidth.reports))
	}
}
