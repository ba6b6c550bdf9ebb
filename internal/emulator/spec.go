// Package emulator imitates slow, lossy and failing network links, without root.
//
// A Spec describes a link. A Model is one direction of it as a state machine
// that takes time as an argument, and a Link runs two models on the clock. A
// Relay puts a Link in front of a UDP address, and a Network joins sockets in
// memory by Links.
package emulator

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// A Spec describes a link. Both directions are alike, except for Trace and Back. The zero Spec is
// a perfect link; ParseSpec starts from other defaults.
type Spec struct {
	Name string
	// Rate is in Mbit/s of IP packets. Zero means no limit.
	Rate float64
	// If set, Trace replaces Rate in the forward direction, and Back replaces it in the other.
	Trace *Trace
	Back  float64
	// RTT is the round trip with empty queues. If set, Delays replaces it.
	RTT    time.Duration
	Delays Delays
	// Steps change the rate or the round trip. They are in the order of time.
	Steps []Step
	// Jitter is the most extra delay each way. It keeps packets in order.
	Jitter time.Duration
	// Batch makes packets arrive only at its multiples.
	Batch time.Duration
	// Reorder is the share of packets that arrive a quarter of a round trip late.
	Reorder float64
	// Loss is the share of packets lost, from 0 to 1, after they have used the link.
	Loss float64
	// Burst is the mean length of a run of losses. At 1 or less, losses are independent.
	Burst float64
	// Queue is the drop-tail queue in round trips. It holds at least 32 packets.
	Queue float64
	// Buffer is the queue in bytes, and replaces Queue.
	Buffer int
	// CoDel drops packets to keep the queue short.
	CoDel bool
	// Police is the size in bytes of a token bucket, which then takes the place of the queue.
	Police int
	// MTU is the size of the largest IP packet that passes. Zero means no limit.
	MTU int
	// Outages are the times at which the link stalls or is down.
	Outages []Outage
}

// A Step changes a link's Rate or its RTT from some time on. The field that does not change is zero.
type Step struct {
	At, RTT time.Duration
	Rate    float64
}

// reverse describes the direction toward the end that dials.
func (s Spec) reverse() Spec {
	s.Trace = nil
	if s.Back > 0 {
		s.Rate = s.Back
		s.Steps = slices.DeleteFunc(slices.Clone(s.Steps), func(step Step) bool { return step.Rate > 0 })
	}
	return s
}

// A State says what a link does with packets.
type State int

// The states, from best to worst. Where outages overlap, the worst holds.
const (
	Up      State = iota
	Stalled       // packets wait, and go on when the link returns
	Down          // packets vanish
)

func (s State) String() string { return [...]string{"up", "stalled", "down"}[s] }

// Forever is the end of an outage that has none.
const Forever = time.Duration(math.MaxInt64)

// An Outage puts a link in a State from From until just before To.
type Outage struct {
	State    State
	From, To time.Duration
}

func (o Outage) covers(t time.Duration) bool { return o.From <= t && t < o.To }

// StateAt returns the state of the link at time t.
func (s Spec) StateAt(t time.Duration) State {
	state := Up
	for _, o := range s.Outages {
		if o.covers(t) {
			state = max(state, o.State)
		}
	}
	return state
}

// nextChange returns the first time after t at which an outage begins or ends.
func (s Spec) nextChange(t time.Duration) time.Duration {
	next := Forever
	for _, o := range s.Outages {
		if o.From > t {
			next = min(next, o.From)
		} else if o.To > t {
			next = min(next, o.To)
		}
	}
	return next
}

// rateAt is in bytes a second, and +Inf without a limit. It ignores the Trace.
func (s Spec) rateAt(t time.Duration) float64 {
	rate := s.Rate
	for _, step := range s.Steps {
		if step.At <= t {
			rate = cmp.Or(step.Rate, rate)
		}
	}
	return cmp.Or(rate*1e6/8, math.Inf(1))
}

func (s Spec) rttAt(t time.Duration) time.Duration {
	if s.Delays != nil {
		return 2 * s.Delays.at(t)
	}
	rtt := s.RTT
	for _, step := range s.Steps {
		if step.At <= t {
			rtt = cmp.Or(step.RTT, rtt)
		}
	}
	return rtt
}
