// Package emulator imitates slow, lossy and failing network links, without root.
//
// A Spec describes a link. A Model is one direction of it as a state machine
// that takes time as an argument, a Link runs two models on the real clock, and
// a Relay puts a Link in front of a UDP address.
package emulator

import (
	"math"
	"time"
)

// A Spec describes a link, the same in both directions. The zero Spec is a
// perfect link; ParseSpec starts from other defaults.
type Spec struct {
	Name string
	// Rate is in Mbit/s of IP packets. Zero means no limit.
	Rate float64
	// RTT is the round trip with empty queues.
	RTT time.Duration
	// Loss is the share of packets lost, from 0 to 1, after they have used the link.
	Loss float64
	// Burst is the mean length of a run of losses. Up to 1, they are independent.
	Burst float64
	// Queue is the drop-tail queue in round trips. It holds at least 32 packets.
	Queue float64
	// MTU is the size of the largest IP packet that passes. Zero means no limit.
	MTU int
	// Outages are the times at which the link stalls or is down.
	Outages []Outage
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

func (s Spec) bytesPerSecond() float64 {
	if s.Rate == 0 {
		return math.Inf(1)
	}
	return s.Rate * 1e6 / 8
}
