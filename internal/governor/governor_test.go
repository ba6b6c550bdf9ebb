package governor

import (
	"fmt"
	"testing"
	"time"
)

const (
	ms       = time.Millisecond
	anyLanes = 128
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

func forPaths(t *testing.T, paths []path, test func(*testing.T, path)) {
	for _, p := range paths {
		t.Run(fmt.Sprintf("%gMbit,%v,queue=%g,loss=%g", p.rate/mbit, p.rtt, p.queue, p.loss), func(t *testing.T) { test(t, p) })
	}
}

func TestFillsLossyLinksThatOneLaneCannot(t *testing.T) {
	forPaths(t, []path{
		{50 * mbit, 20 * ms, 1, 0.01}, {20 * mbit, 100 * ms, 1, 0.05}, {30 * mbit, 60 * ms, 8, 0.02},
		{80 * mbit, 200 * ms, 1, 0.005}, {10 * mbit, 600 * ms, 2, 0.02}, {300 * mbit, 30 * ms, 1, 0.002},
	}, func(t *testing.T, p path) {
		governed, single := newModel(p, anyLanes, 0), newModel(p, 1, 0)
		governed.run(15 * p.rtt)
		single.run(15 * p.rtt)
		o := governed.run(20 * time.Second)
		atLeast(t, "the delivered share", o.delivered/(1-p.loss), 0.95)
		atMost(t, "the offered share", o.offered, 1.03)
		atMost(t, "one lane's share", single.run(20*time.Second).delivered, 0.5)
	})
}

func TestCleanLinkComesDownToOneLane(t *testing.T) {
	forPaths(t, []path{{50 * mbit, 20 * ms, 1, 0}, {20 * mbit, 100 * ms, 1, 0}, {5 * mbit, 50 * ms, 10, 0}}, func(t *testing.T, p path) {
		m := newModel(p, anyLanes, 0)
		m.run(10 * time.Second)
		atLeast(t, "the delivered share", m.run(10*time.Second).delivered, 0.97)
		atMost(t, "the number of lanes", float64(m.Lanes()), 1)
	})
}

// A shallow queue or a policer gives loss without delay, like a lossy link, but
// more lanes only add to the loss.
func TestDoesNotFloodALinkWithoutAQueue(t *testing.T) {
	forPaths(t, []path{{50 * mbit, 100 * ms, 0.05, 0}, {20 * mbit, 40 * ms, 0.1, 0}, {50 * mbit, 50 * ms, 0, 0}, {10 * mbit, 80 * ms, 0, 0}, {100 * mbit, 20 * ms, 0, 0}}, func(t *testing.T, p path) {
		o := newModel(p, anyLanes, 0).run(30 * time.Second)
		atLeast(t, "the delivered share", o.delivered, 0.8)
		atMost(t, "offered over delivered", o.offered/o.delivered, 1.05)
	})
}

// The first climb overflows a shallow queue. What that loses is sent again, and
// must not overflow it in turn.
func TestAShallowQueueOverflowsOnlyOnce(t *testing.T) {
	forPaths(t, []path{{50 * mbit, 100 * ms, 0.05, 0}, {30 * mbit, 60 * ms, 0.1, 0}, {100 * mbit, 80 * ms, 0.05, 0}, {20 * mbit, 200 * ms, 0.1, 0}}, func(t *testing.T, p path) {
		m := newModel(p, anyLanes, 0)
		for m.delay.depth == 0 && m.now < 30*p.rtt {
			m.run(step)
		}
		if m.delay.depth == 0 {
			t.Fatal("the queue never overflowed")
		}
		o := m.run(5 * p.rtt)
		atLeast(t, "the delivered share", o.delivered, 0.8)
		atMost(t, "offered over delivered", o.offered/o.delivered, 1.05)
	})
}

// The rival's queue is there before the first round trip is measured, at
// whatever height its sawtooth has reached.
func TestYieldsToAFlowThatCameFirst(t *testing.T) {
	for start := 2 * time.Second; start < 10*time.Second; start += 300 * ms {
		m := newModel(path{50 * mbit, 40 * ms, 1, 0}, anyLanes, 0)
		m.rival, m.idle = m.newFlow(), true
		m.run(start)
		m.Governor = New(time.Time{}.Add(m.now), m.currentRTT(), FirstLanes, anyLanes, 0)
		m.lanes, m.idle, m.nextHandshakes = nil, false, 0
		atLeast(t, fmt.Sprint("the rival's share after a lead of ", start), m.run(8*time.Second).rival, 0.3)
		atLeast(t, fmt.Sprint("its later share after a lead of ", start), m.run(30*time.Second).rival, 0.4)
	}
}

func TestFollowsAChangingPath(t *testing.T) {
	before := path{40 * mbit, 40 * ms, 2, 0.01}
	forPaths(t, []path{
		{10 * mbit, 40 * ms, 2, 0.01}, {160 * mbit, 40 * ms, 2, 0.01}, {40 * mbit, 120 * ms, 2, 0.01},
		{40 * mbit, 15 * ms, 2, 0.01}, {40 * mbit, 40 * ms, 2, 0.06},
	}, func(t *testing.T, after path) {
		m := newModel(before, anyLanes, 0)
		m.run(5 * time.Second)
		m.path = after
		m.run(2*baseLife + time.Second)
		o := m.run(10 * time.Second)
		atLeast(t, "the delivered share", o.delivered/(1-after.loss), 0.95)
		atMost(t, "the offered share", o.offered, 1.03)
	})
}

func TestKeepsItsRateWhileThereIsNothingToSend(t *testing.T) {
	m := newModel(path{50 * mbit, 40 * ms, 1, 0.01}, anyLanes, 0)
	m.run(5 * time.Second)
	m.idle = true
	m.run(20 * time.Second)
	m.idle = false
	o := m.run(time.Second)
	atLeast(t, "the delivered share", o.delivered, 0.9)
	atMost(t, "the offered share", o.offered, 1.1)
}

func TestKeepsToTheLimitsOfItsUser(t *testing.T) {
	p := path{100 * mbit, 100 * ms, 1, 0.02}
	few := newModel(p, 6, 0)
	few.run(10 * time.Second)
	if few.mostLanes != 6 {
		t.Errorf("it had up to %d lanes; want the 6 allowed", few.mostLanes)
	}
	slow := newModel(p, anyLanes, 20*mbit)
	slow.run(3 * time.Second)
	delivered := slow.run(10 * time.Second).delivered
	atLeast(t, "the delivered share", delivered, 0.19)
	atMost(t, "the delivered share", delivered, 0.201)
}

// The listening end of a link has measured no round trip when it starts to send.
func TestStartsWithoutARoundTrip(t *testing.T) {
	forPaths(t, []path{{50 * mbit, 10 * ms, 1, 0.01}, {20 * mbit, 400 * ms, 1, 0.01}}, func(t *testing.T, p path) {
		m := newModel(p, anyLanes, 0)
		m.Governor = New(time.Time{}, 0, FirstLanes, anyLanes, 0)
		m.run(15*p.rtt + time.Second)
		atLeast(t, "the delivered share", m.run(5*time.Second).delivered, 0.93)
	})
}
