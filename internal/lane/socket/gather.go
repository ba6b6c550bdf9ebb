package socket

import (
	"context"
	"sync/atomic"
	"time"
)

const (
	// gatherTime is the shortest sleep of an idle Go process.
	gatherTime = time.Millisecond
	// Packets are gathered only while so many come in a second. Fewer would still come
	// one at a time. More gather by themselves, and could overflow a small buffer.
	leastGathered, mostGathered = 500, 20_000
	// countTime is how long packets are counted for that.
	countTime = 50 * time.Millisecond
)

// A Gatherer lets packets collect in a socket for a moment before they are read, as a
// network card does before it interrupts. Waking for a packet costs several times as
// much as handling it, and those that are read together share one acknowledgement.
type Gatherer struct {
	shortPaths atomic.Int64

	// The reading goroutine owns these.
	since   time.Time
	packets int
	busy    bool
}

// Carries tells of a connection on the socket, which lasts as long as ctx. Nothing is
// gathered while there is one whose round trip would grow by a large part.
func (g *Gatherer) Carries(ctx context.Context, rtt time.Duration) {
	if g != nil && rtt < 10*gatherTime {
		g.shortPaths.Add(1)
		context.AfterFunc(ctx, func() { g.shortPaths.Add(-1) })
	}
}

// count takes the packets of a read.
func (g *Gatherer) count(now time.Time, packets int) {
	g.packets += packets
	if elapsed := now.Sub(g.since); elapsed >= countTime {
		rate := float64(g.packets) / elapsed.Seconds()
		g.since, g.packets, g.busy = now, 0, rate >= leastGathered && rate <= mostGathered
	}
}

// wanted reports whether to wait for gatherTime before reading an empty socket.
func (g *Gatherer) wanted() bool { return g.busy && g.shortPaths.Load() == 0 }
