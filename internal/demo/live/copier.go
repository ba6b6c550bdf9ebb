package live

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
)

const pulseInterval = 100 * time.Millisecond

// A copier sends every source symbol on every link, and ignores reports.
type copier struct {
	network *network
	latency time.Duration

	packer   feed.Packer
	sequence int64 // the same on every link
	// recent holds the symbols that the receiver should still wait for, oldest first.
	recent   []feed.Source
	pulsedAt time.Duration
}

func (c *copier) Add(now, _ time.Duration, record []byte) { c.packer.Add(now, record, c.sendSymbol) }

func (*copier) Report(time.Duration, *framing.FeedReport) {}

// Tick sends a symbol that no datagram has come to fill. It also sends pulses, without which the
// receiver would release nothing, and would not know which symbols to give up.
func (c *copier) Tick(now time.Duration) {
	if next, begun := c.packer.Next(); begun && now-next.Stamp > interval {
		c.sendSymbol(c.packer.Flush())
	}
	if now-c.pulsedAt < pulseInterval {
		return
	}
	for len(c.recent) > 0 && now > c.recent[0].Stamp+c.latency+lingering {
		c.recent = c.recent[1:]
	}
	floor, _ := c.packer.Next()
	if len(c.recent) > 0 {
		floor = c.recent[0]
	}
	c.pulsedAt = now
	// Both ends have the simulation's clock, so the offset is zero.
	c.send(&framing.FeedPulse{
		Sequence: c.sequence, Clock: now.Microseconds(), Synced: true, Floor: floor.Position, FloorRecord: floor.Record,
	})
}

func (c *copier) sendSymbol(s feed.Source) {
	c.recent = append(c.recent, s)
	c.send(&framing.FeedSymbol{Sequence: c.sequence, Position: s.Position, Bytes: s.Bytes})
}

func (c *copier) send(frame framing.Frame) {
	c.sequence++
	for link := range c.network.forward {
		c.network.Send(link, frame, 0)
	}
}
