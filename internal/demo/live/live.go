// Package live simulates one live feed that is sent in three ways: copied on every link, resent
// after a loss, and coded. Each way has its own models of the same links, and udm's own receiver.
// There is no clock, so a simulation can be paused, and the same Options give the same result.
package live

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/feed/planner"
)

const (
	// tick is the resolution of the simulation.
	tick = time.Millisecond
	// The simulation goes on for this long after the last deadline, to see what arrives late.
	lingering = 200 * time.Millisecond
	// overhead is the default of udmsend's --overhead.
	overhead = 1
)

// Options describes a simulation.
type Options struct {
	Links []emulator.Spec
	Seed  uint64
	// The feed stops at Length. Each of its datagrams must come out within Latency.
	Length, Latency time.Duration
}

// A Simulation is the three ways at one moment.
type Simulation struct {
	Copy, Resend, Code *Way

	options Options
	now     time.Duration
	made    int64 // datagrams
}

// New returns a Simulation at time zero.
func New(o Options) *Simulation {
	o.Links = slices.Clone(o.Links)
	s := &Simulation{
		Copy:    newWay("copy", "sends every datagram on every link", o),
		Resend:  newWay("resend", "sends it once, and again when a report says that it was lost", o),
		Code:    newWay("code", "also sends coded symbols, which rebuild a loss without a report", o),
		options: o,
	}
	s.Copy.sender = &copier{network: s.Copy.network, latency: o.Latency}
	s.Resend.sender = newPlanner(o, 0, s.Resend.network)
	s.Code.sender = newPlanner(o, overhead, s.Code.network)
	return s
}

// Ways returns all three ways.
func (s *Simulation) Ways() []*Way { return []*Way{s.Copy, s.Resend, s.Code} }

func newPlanner(o Options, overhead float64, n *network) *planner.Planner {
	p := planner.New(planner.Options{Latency: o.Latency, Datagrams: true, Overhead: overhead}, n)
	for i, link := range o.Links {
		// A real handshake measures these two. Of loss and outages, the planner is told nothing.
		p.SetLink(0, i, planner.Conditions{Usable: true, RTT: link.RTT, Guess: int64(link.Rate * 1e6 / 8)})
	}
	return p
}

// Now returns the simulation's clock, and the links as they stand.
func (s *Simulation) Now() (time.Duration, []emulator.Spec) { return s.now, s.options.Links }

// End returns the time at which the simulation stops.
func (s *Simulation) End() time.Duration { return s.options.Length + s.options.Latency + lingering }

// Advance moves the clock forward by a span, or to the End. It fails only if a receiver rejects a
// symbol, or puts out something other than the feed.
func (s *Simulation) Advance(span time.Duration) error {
	for until := min(s.now+span, s.End()); s.now < until; {
		s.now += tick
		var datagrams [][]byte
		for ; s.made < madeBy(min(s.now, s.options.Length)); s.made++ {
			datagrams = append(datagrams, datagram(s.made))
		}
		for _, w := range s.Ways() {
			if err := w.step(s.now, datagrams); err != nil {
				return err
			}
		}
	}
	return nil
}

// SetState puts a link in a state from now on, for every way. Outages that have not begun yet
// still happen.
func (s *Simulation) SetState(link int, state emulator.State) {
	spec := &s.options.Links[link]
	spec.Outages = slices.DeleteFunc(slices.Clone(spec.Outages), func(o emulator.Outage) bool { return o.From <= s.now })
	spec.Outages = append(spec.Outages, emulator.Outage{State: state, From: s.now, To: emulator.Forever})
	for _, w := range s.Ways() {
		w.network.forward[link].SetState(s.now, state)
		w.network.back[link].SetState(s.now, state)
	}
}

// SetLoss changes the share of packets that a link loses, for every way.
func (s *Simulation) SetLoss(link int, loss float64) {
	s.options.Links[link].Loss = loss
	for _, w := range s.Ways() {
		w.network.forward[link].SetLoss(s.now, loss)
		w.network.back[link].SetLoss(s.now, loss)
	}
}
