package receive

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/link"
)

// A linkUsage records when each link last brought symbols, and how its packets are spaced.
type linkUsage struct {
	symbols [framing.MaxLinks]int64
	usedAt  [framing.MaxLinks]time.Time
	flows   [framing.MaxLinks]flow
	// cleanAt is the last time that a link which loses few packets brought symbols.
	cleanAt time.Time
}

// A flow is the last arrivals of data on a link. Acknowledgements and pulses are too small to count.
type flow struct {
	received int64 // the link's bytes, at the last tick
	at       time.Time
	gaps     [2]time.Duration // before the last arrival, and before the one before it
}

func (f *flow) count(now time.Time, received int64) {
	const leastData = 200
	if received-f.received >= leastData {
		f.at, f.gaps = now, [2]time.Duration{now.Sub(f.at), f.gaps[0]}
	}
	f.received = received
}

// pausesAt is when a link's flow of data must be taken to have paused, unless more arrives. A sender
// takes a link for stalled if it hears nothing for two round trips, 80 ms and three packets' time
// while symbols are unreported. So a flow whose gaps come near that pauses with every arrival.
func (u *linkUsage) pausesAt(index int, v *link.View) time.Time {
	f := &u.flows[index]
	gap, longest := max(f.gaps[0], f.gaps[1]), v.RTT+60*time.Millisecond+v.TimeFor(2*1400)
	if gap > longest {
		return f.at
	}
	return f.at.Add(min(2*gap, longest))
}

// count takes the packets and symbols that a link has brought so far.
func (u *linkUsage) count(now time.Time, index int, v *link.View) {
	const negligibleLoss = 0.005
	u.flows[index].count(now, v.Traffic.Received)
	if v.Symbols == u.symbols[index] {
		return
	}
	u.symbols[index], u.usedAt[index] = v.Symbols, now
	if v.Loss < negligibleLoss {
		u.cleanAt = now
	}
}

// resting reports that the sender has lately used a clean link and not this one. That link carries
// the reports too, so this one need only answer its pulses. Each report costs an acknowledgement,
// and on every link those would add much to a slow stream.
func (u *linkUsage) resting(now time.Time, index int) bool {
	return now.Sub(u.usedAt[index]) > link.PulseInterval && now.Sub(u.cleanAt) <= link.PulseInterval
}
