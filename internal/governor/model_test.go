package governor

import (
	"math/rand/v2"
	"time"
)

const (
	step = 5 * time.Millisecond
	mbit = 1e6 / 8
)

// A path is a fluid model of a link: a drop-tail queue in front of a fixed rate.
type path struct {
	rate  float64 // bytes a second
	rtt   time.Duration
	queue float64 // in round trips
	loss  float64
}

// A flow is a NewReno connection.
type flow struct {
	window    float64
	avoiding  bool // past its first loss
	untilLoss float64
	cutAt     time.Duration
}

// An echo is what one step's packets tell their sender, a round trip later.
type echo struct {
	due       time.Duration
	rtt       time.Duration
	sent      map[*flow]float64
	lostShare float64
	delivered float64 // of ours, so far
}

// A model runs a Governor and its lanes on a path, in virtual time.
type model struct {
	path
	*Governor
	random *rand.Rand
	lanes  []*flow
	rival  *flow // somebody else's, if not nil
	idle   bool  // there is nothing to send

	now            time.Duration
	queued         float64
	owed           float64 // lost bytes, which QUIC repeats whatever the rate
	echoes         []echo
	sample         Sample
	packets, lost  float64
	delivered      float64
	mostLanes      int
	nextHandshakes time.Duration
}

func newModel(p path, maxLanes int, limit int64) *model {
	m := &model{path: p, random: rand.New(rand.NewPCG(1, 2))}
	m.Governor = New(time.Time{}, p.rtt, min(FirstLanes, maxLanes), maxLanes, limit)
	return m
}

func (m *model) newFlow() *flow {
	return &flow{window: freshWindow, untilLoss: m.random.ExpFloat64(), cutAt: -time.Hour}
}

// An outcome holds shares of the path's rate, averaged over a run.
type outcome struct{ offered, delivered, extra, rival float64 }

func (m *model) run(length time.Duration) (o outcome) {
	capacity := m.path.rate * length.Seconds()
	for end := m.now + length; m.now < end; m.now += step {
		m.openLanes()
		sent, ours, extra := m.send()
		passed := m.carry(sent, ours)
		m.hear()
		o.offered += ours / capacity
		o.delivered += ours * passed / capacity
		o.extra += extra / capacity
		o.rival += sent[m.rival] * passed / capacity
	}
	return o
}

// openLanes follows the Governor once a round trip, which a handshake takes.
func (m *model) openLanes() {
	if m.now < m.nextHandshakes {
		return
	}
	m.nextHandshakes = m.now + m.rtt
	for len(m.lanes) < m.Lanes() {
		m.lanes = append(m.lanes, m.newFlow())
	}
	m.lanes = m.lanes[:m.Lanes()]
	m.mostLanes = max(m.mostLanes, len(m.lanes))
}

func (m *model) currentRTT() time.Duration {
	return m.rtt + time.Duration(m.queued/m.path.rate*float64(time.Second))
}

// allowance is what a flow's window lets it send in one step.
func (m *model) allowance(f *flow) float64 {
	return f.window * step.Seconds() / max(m.currentRTT(), step).Seconds()
}

// send gives the first lane all that it can take, and the others the rest of the rate.
func (m *model) send() (sent map[*flow]float64, ours, extra float64) {
	sent = make(map[*flow]float64)
	if m.rival != nil {
		sent[m.rival] = m.allowance(m.rival)
	}
	if m.idle {
		return sent, 0, 0
	}
	first, room := min(m.allowance(m.lanes[0]), m.limit*step.Seconds()), 0.0
	sent[m.lanes[0]] = first
	for _, f := range m.lanes[1:] {
		room += m.allowance(f)
	}
	extra = min(room, max(0, m.Rate()*step.Seconds()+m.owed-first))
	repeated := min(m.owed, first+extra)
	m.owed -= repeated
	for _, f := range m.lanes[1:] {
		sent[f] = extra * m.allowance(f) / room
	}
	m.sample.Sent += int64(first + extra - repeated)
	m.sample.Extra += int64(extra)
	m.packets += (first + extra) / packetSize
	return sent, first + extra, extra
}

// carry puts a step's bytes on the path, and returns the share that gets through.
func (m *model) carry(sent map[*flow]float64, ours float64) (passed float64) {
	offered := ours + sent[m.rival]
	m.queued = max(0, m.queued+offered-m.path.rate*step.Seconds())
	overflow := max(0, m.queued-m.queue*m.path.rate*m.rtt.Seconds())
	m.queued -= overflow
	passed = (1 - min(1, overflow/max(offered, 1))) * (1 - m.path.loss)
	m.delivered += ours * passed
	rtt := m.currentRTT()
	m.echoes = append(m.echoes, echo{m.now + rtt, rtt, sent, 1 - passed, m.delivered})
	return passed
}

func (m *model) hear() {
	m.sample.RTT = 0
	for ; len(m.echoes) > 0 && m.echoes[0].due <= m.now; m.echoes = m.echoes[1:] {
		e := m.echoes[0]
		m.sample.RTT = e.rtt
		m.Delivered(e.due, int64(e.delivered))
		for _, f := range m.lanes {
			m.lost += e.sent[f] * e.lostShare / packetSize
			m.owed += e.sent[f] * e.lostShare
			m.acknowledge(f, e)
		}
		if m.rival != nil {
			m.acknowledge(m.rival, e)
		}
	}
	m.sample.Window, m.sample.Lanes, m.sample.Idle = 0, len(m.lanes), m.idle
	for _, f := range m.lanes {
		m.sample.Window += int64(f.window)
	}
	m.sample.Packets, m.sample.Lost = int64(m.packets), int64(m.lost)
	m.Tick(time.Time{}.Add(m.now), m.sample)
}

func (m *model) acknowledge(f *flow, e echo) {
	bytes := e.sent[f]
	if f.untilLoss -= bytes * e.lostShare / packetSize; f.untilLoss <= 0 {
		f.untilLoss = m.random.ExpFloat64()
		if e.due-e.rtt > f.cutAt {
			f.window, f.avoiding, f.cutAt = max(0.7*f.window, 2*packetSize), true, m.now
		}
		return
	}
	// A window grows only while it is in use.
	if !f.avoiding && 2*bytes > m.allowance(f) {
		f.window += bytes
	} else if f.avoiding && bytes > 0.7*m.allowance(f) {
		f.window += packetSize * bytes / f.window
	}
}
