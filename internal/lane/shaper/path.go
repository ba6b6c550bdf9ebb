package shaper

import (
	"bytes"
	"cmp"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
)

const (
	// The queue holds what leaves in queueTime, and between minQueue and maxQueue bytes. A longer one
	// would delay acknowledgements and stretch QUIC's timeouts until the link looked dead.
	queueTime          = 250 * time.Millisecond
	minQueue, maxQueue = 16 << 10, 4 << 20
	// maxSmall is above the size of a packet that only acknowledges, or closes with no message.
	maxSmall = 100
)

// A Path is the way to one address: a token bucket, and a queue for the packets that find it empty.
// Packets leave in order, because QUIC takes one that is overtaken for lost.
type Path struct {
	to      netip.AddrPort
	headers int // on each packet
	users   int // guarded by the Shaper's lock

	// These need no lock, because a write may block while it holds mu.
	rate, burst               atomic.Int64
	queued, released, dropped atomic.Int64
	rtt                       atomic.Int64 // the least of the lanes' handshakes
	doubling                  atomic.Bool

	mu       sync.Mutex
	tokens   float64 // negative while in debt
	filledAt time.Time
	queue    []train
	timer    *time.Timer
	repeats  repeatFilter
	closed   bool
}

// A train is packets for one write. All but the last have the size segment, unless that is 0.
type train struct {
	writer  writer
	packets []byte
	oob     []byte
	to      *net.UDPAddr
	segment int
}

// SetRate sets the bytes of IP packets that may leave in a second, and how many may leave at once
// after a pause. A rate of 0 is no limit. It never waits.
func (p *Path) SetRate(rate, burst int64) {
	p.burst.Store(burst)
	p.rate.Store(rate)
}

// SetDoubling says whether to send each small packet twice. It never waits.
func (p *Path) SetDoubling(on bool) { p.doubling.Store(on) }

// Count returns what is waiting, and what has happened since the last call. It never waits itself.
func (p *Path) Count() lane.Shaping {
	return lane.Shaping{Queued: p.queued.Load(), Released: p.released.Swap(0), Dropped: p.dropped.Swap(0)}
}

// delay is how long the queue takes to leave.
func (p *Path) delay() time.Duration {
	return time.Duration(float64(p.queued.Load()) / float64(max(1, p.rate.Load())) * float64(time.Second))
}

func (p *Path) send(t train) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if initialIDs(t.packets) != nil && p.repeats.premature(time.Now(), t.packets, time.Duration(p.rtt.Load())+p.delay()) {
		return nil
	}
	if len(t.packets) <= maxSmall && p.doubling.Load() {
		if err := p.sendLocked(t); err != nil {
			return err
		}
	}
	return p.sendLocked(t)
}

// sendLocked writes as much of a train as the rate allows, and queues a copy of the rest.
func (p *Path) sendLocked(t train) error {
	p.drainLocked() // the rate may have risen since the timer was set
	if len(p.queue) == 0 {
		if err := p.writeLocked(&t); err != nil || len(t.packets) == 0 {
			return err
		}
		p.drainLaterLocked()
	}
	t.packets, t.oob = bytes.Clone(t.packets), bytes.Clone(t.oob)
	p.queue = append(p.queue, t)
	p.queued.Add(int64(len(t.packets)))
	p.trimLocked()
	return nil
}

// trimLocked drops the oldest packets while the queue is too long. QUIC soon finds those lost, because
// later ones arrive, and it slows down at no cost to the link.
func (p *Path) trimLocked() {
	limit := min(max(minQueue, p.burst.Load()+int64(float64(p.rate.Load())*queueTime.Seconds())), maxQueue)
	for len(p.queue) > 1 && p.queued.Load() > limit {
		t := &p.queue[0]
		size := int64(min(cmp.Or(t.segment, len(t.packets)), len(t.packets)))
		p.queued.Add(-size)
		if !isHandshake(t.packets) {
			p.dropped.Add(1)
		}
		if t.packets = t.packets[size:]; len(t.packets) == 0 {
			*t, p.queue = train{}, p.queue[1:]
		}
	}
}

// writeLocked takes packets from the front of a train while the bucket is out of debt, and writes them.
func (p *Path) writeLocked(t *train) error {
	size := len(t.packets)
	if rate := p.rate.Load(); rate > 0 && !p.closed {
		now := time.Now()
		p.tokens, p.filledAt = min(p.tokens+float64(rate)*now.Sub(p.filledAt).Seconds(), float64(p.burst.Load())), now
		for size = 0; p.tokens >= 0 && size < len(t.packets); {
			packet := min(cmp.Or(t.segment, len(t.packets)), len(t.packets)-size)
			size, p.tokens = size+packet, p.tokens-float64(packet+p.headers)
		}
	}
	if size == 0 {
		return nil
	}
	front := t.packets[:size]
	if t.packets = t.packets[size:]; !isHandshake(front) {
		p.released.Add(int64(size))
	}
	return t.writer.write(front, t.oob, t.to)
}

func (p *Path) drainLaterLocked() {
	wait := time.Millisecond
	if rate := p.rate.Load(); rate > 0 {
		wait = max(wait, time.Duration(-p.tokens/float64(rate)*float64(time.Second))+time.Microsecond)
	}
	if p.timer == nil {
		p.timer = time.AfterFunc(wait, p.drain)
	} else {
		p.timer.Reset(wait)
	}
}

func (p *Path) drain() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.drainLocked()
}

// drainLocked writes what the rate allows of the queue. A packet that cannot be written counts as lost.
func (p *Path) drainLocked() {
	for len(p.queue) > 0 {
		t := &p.queue[0]
		before := len(t.packets)
		_ = p.writeLocked(t)
		p.queued.Add(int64(len(t.packets) - before))
		if len(t.packets) > 0 {
			p.drainLaterLocked()
			return
		}
		*t, p.queue = train{}, p.queue[1:]
	}
}

// close empties the queue. The socket may be closed next, so packets that could be those of closing
// lanes leave at once. The others are of no more use.
func (p *Path) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, t := range p.queue {
		if len(t.packets) <= maxSmall {
			_ = t.writer.write(t.packets, t.oob, t.to)
		}
	}
	if p.timer != nil {
		p.timer.Stop()
	}
	p.queue, p.closed = nil, true
	p.queued.Store(0)
}
