package link

import (
	"time"

	"github.com/udmtransfer/udm/internal/event"
)

const (
	// PulseInterval is how often a sender gives a sign of life on each link in use, unless the link is slow.
	PulseInterval = 250 * time.Millisecond
	// MaxPulseInterval bounds the interval on a slow link.
	MaxPulseInterval = 5 * PulseInterval
)

// AllowSparsePulses records that both ends have framing.FeatureSparsePulses.
func (l *Link) AllowSparsePulses() { l.view.sparsePulses = true }

// PulseInterval is how often the link needs a sign of life. On a slow link, each pulse and its answers
// would take a good part of the rate, and the slack allows for fewer.
func (v *View) PulseInterval() time.Duration {
	if !v.sparsePulses {
		return PulseInterval
	}
	return min(max(PulseInterval+v.pulseDelay(), v.TimeFor(2*1400)), MaxPulseInterval)
}

// pulseDelay is how much the link's rate option lengthens the interval. It is enough that symbols of
// the default size need no pulses between them.
func (v *View) pulseDelay() time.Duration {
	const symbolOnTheWire = 4800
	if !v.sparsePulses || v.Spec.Rate == 0 {
		return 0
	}
	return min(max(symbolOnTheWire*time.Second/time.Duration(v.Spec.Rate), PulseInterval), MaxPulseInterval) - PulseInterval
}

// LongestQuiet is how long the other end may send no frame although the links that are up, but for
// one, still reach it.
func (t *Table) LongestQuiet(except *Link) time.Duration {
	var slack time.Duration
	for _, l := range t.links {
		if l != except && l.view.State == event.LinkUp {
			slack = max(slack, l.slack())
		}
	}
	return 2 * (PulseInterval + slack)
}
