package planner

import (
	"math"
	"time"

	"github.com/udmtransfer/udm/framing"
)

const (
	// packetOverhead is about what IP, UDP, QUIC and the frame add to a symbol.
	packetOverhead = 62
	fullPacket     = framing.MaxFeedSymbol + packetOverhead
	// A frame is forgotten after maxFlightTime, or when a link has more than maxFlight.
	maxFlightTime = 30 * time.Second
	maxFlight     = 1 << 15
	// A time of more than pause between two ticks shows that this process was held up.
	pause = 30 * time.Millisecond
	// mostCaught bounds the frames that a stall is taken to catch before it is noticed.
	mostCaught = 30
)

// Conditions are what the session knows of a link.
type Conditions struct {
	// Usable says that the link has lanes, and may carry the feed.
	Usable bool
	// Ordered says that it is TCP or ssh. Costly says that the user pays for its bytes.
	Ordered, Costly bool
	// Generation changes when the link is dialled afresh.
	Generation int64
	// RTT and Guess, in bytes a second, are from the handshake. Limit is the user's, or 0.
	RTT          time.Duration
	Guess, Limit int64
}

// A packet is a frame that was sent. Its times are by the sender's clock.
type packet struct {
	link   *link
	size   int
	symbol bool
	state  packetState
	sentAt time.Duration
	// predicted is the arrival that was expected when it was sent, and expected is the one now.
	predicted, expected time.Duration
	// doubted says that its fate tells nothing new of the link, which had already seemed stalled, or
	// that this process was held up. queued says that the link seemed busy when it was sent.
	doubted, queued bool
}

type packetState uint8

const (
	flying packetState = iota
	arrived
	lost // unless a later report says otherwise
)

func (k *packet) arrived() bool { return k.state == arrived }

// A link is the model of one link.
type link struct {
	Conditions
	index int

	// flight holds the frames whose fate is not settled. The first has the sequence number
	// settled, and those from the number reported on are newer than any that has arrived.
	flight            []*packet
	settled, reported int64
	reordering        time.Duration // how long a frame may come after a later one

	queue    queue
	lateness lateness
	loss     loss

	// heard is the time up to which arrivals are known. evidence is the chance that a working link
	// would be as overdue as this one is.
	heard    time.Duration
	evidence float64

	inFlight           int // bytes of symbols that are not reported
	pulsedAt, symbolAt time.Duration
}

func (l *link) setConditions(now time.Duration, c Conditions) {
	fresh := c.Generation != l.Generation || l.queue.rate == 0
	if l.Conditions = c; fresh {
		l.restart(now)
	}
}

// restart gives up the frames in flight, and begins to measure the delay and the rate afresh.
func (l *link) restart(now time.Duration) {
	for len(l.flight) > 0 {
		l.settleOldest(now)
	}
	l.loss.endRun(&l.lateness)
	l.loss.ceiling, l.reordering = ceiling{}, minReordering
	l.queue, l.evidence, l.inFlight = newQueue(now, l.Conditions), 1, 0
	l.pulsedAt = now - time.Hour
	l.lateness.age(0)
}

func (l *link) age(now, elapsed time.Duration) {
	for len(l.flight) > maxFlight || len(l.flight) > 0 && now-l.flight[0].sentAt > maxFlightTime {
		l.settleOldest(now)
	}
	if elapsed > pause { // Whatever made these frames late, it need not have been the link.
		for _, k := range l.unreported() {
			k.doubted = true
		}
	}
	l.lateness.age(elapsed)
	l.queue.age(elapsed)
}

// unreported returns the frames that are newer than any that has arrived.
func (l *link) unreported() []*packet { return l.flight[l.reported-l.settled:] }

// send records a frame, and returns its sequence number.
func (l *link) send(now time.Duration, size int, symbol bool) (*packet, int64) {
	k := &packet{link: l, size: size, symbol: symbol, sentAt: now, doubted: l.stalled()}
	k.predicted = l.queue.arrival(now, size)
	k.queued = k.predicted > now+l.queue.base.value+l.queue.timeFor(3*fullPacket)+queuedAbove
	k.expected, l.queue.last = k.predicted, k.predicted
	if l.flight = append(l.flight, k); symbol {
		l.inFlight, l.symbolAt = l.inFlight+size, now
	}
	l.loss.ceiling.spend(now, size)
	return k, l.settled + int64(len(l.flight)) - 1
}

// review predicts the frames in flight afresh, and weighs how overdue they are.
func (l *link) review(heard time.Duration) {
	l.heard, l.evidence, l.inFlight = heard, 1, 0
	flight, overdue := l.unreported(), 0
	l.queue.predict(flight)
	for _, k := range flight {
		if k.expected < heard {
			overdue++
		}
		if k.symbol {
			l.inFlight += k.size
		}
	}
	if overdue > 0 {
		// Either the link is slow, or all the overdue frames were lost at random. One stall enters the
		// histogram once for each frame in flight, so a burst of loss is weighed likewise.
		goesOn := l.loss.continuation()
		allLost := l.lossRate() * (1 - goesOn) * math.Pow(goesOn, float64(overdue-1)) * float64(min(len(flight), mostCaught))
		l.evidence = min(1, l.lateness.beyond(heard-flight[0].expected)+allLost)
	}
}

// late is the chance that a frame which is expected at this time misses a deadline for any reason
// but random loss.
func (l *link) late(expected, deadline time.Duration) float64 {
	return min(1, l.lateness.beyond(deadline-expected)/l.evidence)
}

// misses is the same for a frame that was sent. If it is overdue, it may also have been lost.
func (l *link) misses(k *packet, deadline time.Duration) float64 {
	if k.arrived() {
		return 0
	}
	if k.state == lost {
		return 1
	}
	chance := l.late(k.expected, deadline)
	if k.expected < l.heard {
		chance = max(chance, l.lossRate()/(l.lossRate()+l.lateness.beyond(l.heard-k.expected)))
	}
	return chance
}

// stalled reports that the link is more likely in an outage than not.
func (l *link) stalled() bool { return l.late(0, time.Hour) > 0.5 }

func (l *link) works() bool { return l.Usable && !l.stalled() }

func (l *link) lossRate() float64 {
	if l.Ordered {
		return 0
	}
	return l.loss.rate()
}
