package planner

import "time"

const (
	// Pulses on a link without symbols are the only way to learn that it has recovered. They are as
	// far apart as pulseBytes of the feed, within these bounds, so they add about a hundredth.
	pulseBytes                         = 10_000
	minPulseInterval, maxPulseInterval = 25 * time.Millisecond, 250 * time.Millisecond
	// On a link that carries symbols, they only bring the receiver's figures up to date.
	busyPulseInterval = 100 * time.Millisecond
	// pulseSize is about the bytes of the IP packet of a pulse.
	pulseSize = 90
)

// sendPulses sends a pulse on each link that is due one.
func (p *Planner) sendPulses(now time.Duration) {
	interval := time.Duration(pulseBytes / max(p.figures.inputRate, 1) * float64(time.Second))
	interval = min(max(interval, minPulseInterval), maxPulseInterval)
	// The receiver releases nothing until it has the offset.
	news := p.clock.synced && !p.clock.announced
	p.clock.announced = p.clock.synced
	for _, l := range p.links {
		due := interval
		switch {
		case l.Costly && !l.stalled():
			due = maxPulseInterval
		case now-l.symbolAt < interval:
			due = max(due, busyPulseInterval)
		}
		// Pulses must not crowd a slow link.
		due = max(due, min(20*l.queue.timeFor(pulseSize), maxPulseInterval))
		if l.Usable && (news || now-l.pulsedAt >= due) {
			pulse := p.pulse(now)
			_, pulse.Sequence = l.send(now, pulseSize, false)
			l.pulsedAt = now
			p.network.Send(l.index, pulse, pulseSize)
		}
	}
}
