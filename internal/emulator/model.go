package emulator

import (
	"math/rand/v2"
	"slices"
	"time"
)

const (
	minQueuePackets = 32
	// stallBytes is how much a stalled link holds, unless its queue is longer.
	stallBytes = 4 << 20
	// A model never holds more than this, whatever its Spec says.
	maxBytes   = 128 << 20
	maxPackets = 1 << 17
)

// A Model is one direction of a link. A packet passes through a queue, a transmitter that stops
// during a stall, and a wire that delays and loses packets. A Model has no clock: each call passes
// the time, which must never go back. P is the caller's type of packet.
type Model[P any] struct {
	spec    Spec
	loss    lossChain
	policer policer
	codel   codel
	queue   fifo[P]
	wire    wire[P]
	// free is the earliest time at which the transmitter takes another packet.
	free time.Duration
	// traced is how many bytes of the trace's capacity have been used or have passed unused.
	traced   int64
	counters Counters
}

// NewModel returns an empty model. Equal seeds lose the same packets.
func NewModel[P any](spec Spec, seed uint64) *Model[P] {
	spec.Outages = slices.Clone(spec.Outages)
	return &Model[P]{
		spec: spec,
		loss: lossChain{random: rand.New(rand.NewPCG(seed, 0))},
		wire: wire[P]{random: rand.New(rand.NewPCG(seed, 1))},
	}
}

// Offer hands the model a packet of size bytes, IP header included.
func (m *Model[P]) Offer(now time.Duration, packet P, size int) {
	m.transmit(now)
	m.counters.Offered.add(size)
	switch state := m.spec.StateAt(now); {
	case state == Down:
		m.counters.Vanished.add(size)
	case m.spec.MTU > 0 && size > m.spec.MTU:
		m.counters.TooBig.add(size)
	case !m.hasRoom(size, state), m.spec.Police > 0 && !m.policer.admit(&m.spec, now, size):
		m.counters.Overflow.add(size)
	default:
		m.queue.push(entry[P]{packet, size, now})
		m.transmit(now)
	}
}

// Take returns the next packet that has arrived by now, if there is one.
func (m *Model[P]) Take(now time.Duration) (packet P, ok bool) {
	m.transmit(now)
	if m.wire.next() > now {
		return packet, false
	}
	e := m.wire.pop()
	m.counters.Delivered.add(e.size)
	return e.packet, true
}

// Next returns the earliest time at which Take may have a packet, unless the model is offered a
// packet or changed before then. It returns Forever if there is nothing to wait for.
func (m *Model[P]) Next() time.Duration {
	// What is still queued cannot overtake a packet that travels in order.
	if m.queue.len() > 0 && m.wire.inOrder.len() == 0 {
		return min(m.wire.next(), m.nextStart())
	}
	return m.wire.next()
}

// SetState ends the current outages, and keeps the link in a state from now on. Outages that have
// not begun yet still happen.
func (m *Model[P]) SetState(now time.Duration, state State) {
	m.transmit(now)
	m.free = max(m.free, now)
	m.spec.Outages = slices.DeleteFunc(m.spec.Outages, func(o Outage) bool { return o.From <= now })
	if state != Up {
		m.spec.Outages = append(m.spec.Outages, Outage{state, now, Forever})
	}
}

// SetLoss changes the share of packets lost, from 0 to 1.
func (m *Model[P]) SetLoss(now time.Duration, loss float64) {
	m.transmit(now)
	m.spec.Loss = loss
}

// Counters returns the counts as of the last call that gave the time.
func (m *Model[P]) Counters() Counters { return m.counters }

func (m *Model[P]) hasRoom(size int, state State) bool {
	if m.queue.bytes+m.wire.bytes()+size > maxBytes || m.queue.len()+m.wire.len() >= maxPackets {
		return false
	}
	limit, leastPackets := m.spec.Rate*1e6/8*m.spec.RTT.Seconds()*m.spec.Queue, minQueuePackets
	if m.spec.Buffer > 0 {
		limit, leastPackets = float64(m.spec.Buffer), 1
	}
	if state == Stalled {
		limit = max(limit, stallBytes)
	}
	return m.queue.len() < leastPackets || float64(m.queue.bytes+size) <= limit
}

// nextStart returns when the first packet of the queue leaves it.
func (m *Model[P]) nextStart() time.Duration {
	start := max(m.free, m.queue.entries[0].at)
	for start < Forever && m.spec.StateAt(start) == Stalled {
		start = m.spec.nextChange(start)
	}
	return start
}

// transmit moves to the wire every packet whose turn has come by now.
func (m *Model[P]) transmit(now time.Duration) {
	for m.queue.len() > 0 {
		start := m.nextStart()
		if start > now {
			return
		}
		e := m.queue.pop()
		if m.spec.StateAt(start) == Down {
			m.free = start
			m.counters.Vanished.add(e.size)
			continue
		}
		if m.spec.CoDel && m.codel.drops(start, start-e.at, m.queue.len()) {
			m.counters.Overflow.add(e.size)
			continue
		}
		m.free = m.serialise(start, e.size)
		m.counters.Waited += start - e.at
		if m.loss.next(m.spec.Loss, m.spec.Burst) {
			m.counters.Lost.add(e.size)
			continue
		}
		e.at = m.free
		m.wire.push(&m.spec, e)
	}
}

// serialise returns when the last byte of a packet has left the transmitter.
func (m *Model[P]) serialise(start time.Duration, size int) time.Duration {
	switch {
	case m.spec.Police > 0:
		return start
	case m.spec.Trace != nil:
		m.traced = max(m.traced, m.spec.Trace.bytesBefore(start)) + int64(size)
		return max(start, m.spec.Trace.timeOf(m.traced))
	default:
		return start + time.Duration(float64(size)*float64(time.Second)/m.spec.rateAt(start))
	}
}
