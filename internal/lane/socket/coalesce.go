package socket

import (
	"context"
	"sync/atomic"
	"time"
)

const (
	// coalesceTime is the shortest sleep of an idle Go process.
	coalesceTime = time.Millisecond
	// Coalescing is on only between these rates, in packets a second. Fewer packets would still be
	// read one at a time. More queue up by themselves, and could overflow a small buffer.
	minCoalescedRate, maxCoalescedRate = 500, 20_000
	// countTime is the period over which that rate is measured.
	countTime = 50 * time.Millisecond
)

// A Coalescer lets packets collect in a socket for a moment before they are read, like a network
// card's interrupt coalescing. Waking up for a packet costs several times as much as handling it,
// and packets that are read together share one acknowledgement.
type Coalescer struct {
	connections, shortPaths, patient atomic.Int64

	// The reading goroutine owns these.
	since         time.Time
	packets       int
	busy, flooded bool
}

// Register tells the Coalescer of a connection on the socket, which lasts as long as ctx.
// Coalescing is off while any connection has so short an RTT that the wait would add over a tenth.
func (c *Coalescer) Register(ctx context.Context, rtt time.Duration) {
	if c == nil {
		return
	}
	if countWhile(ctx, &c.connections); rtt < 10*coalesceTime {
		countWhile(ctx, &c.shortPaths)
	}
}

// RegisterPatient says that a connection which was registered can wait for the beat, as a live feed
// with time to spare can. The socket is read on the beat while most of its connections can, since
// the newest have yet to say.
func (c *Coalescer) RegisterPatient(ctx context.Context) {
	if c != nil {
		countWhile(ctx, &c.patient)
	}
}

func countWhile(ctx context.Context, count *atomic.Int64) {
	count.Add(1)
	context.AfterFunc(ctx, func() { count.Add(-1) })
}

// onBeat reports whether to wait for the beat before reading an empty socket.
func (c *Coalescer) onBeat() bool { return !c.flooded && 2*c.patient.Load() > c.connections.Load() }

// count takes the number of packets that one read returned.
func (c *Coalescer) count(now time.Time, packets int) {
	c.packets += packets
	if elapsed := now.Sub(c.since); elapsed >= countTime {
		rate := float64(c.packets) / elapsed.Seconds()
		c.since, c.packets, c.flooded = now, 0, rate > maxCoalescedRate
		c.busy = rate >= minCoalescedRate && !c.flooded
	}
}

// wanted reports whether to wait for coalesceTime before reading an empty socket.
func (c *Coalescer) wanted() bool { return c.busy && c.shortPaths.Load() == 0 }
