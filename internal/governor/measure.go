package governor

import "time"

// baseLife is how long the least round trip is believed. A path can get longer,
// which would otherwise look like a queue for good.
const baseLife = 15 * time.Second

// minTarget is the shortest queue that can be told from jitter.
const minTarget = 2 * time.Millisecond

// delay splits a link's round trip into its base and the time spent in queues.
type delay struct {
	base time.Duration // 0 until the first sample
	// The least round trips of the current and the last short span. A minimum
	// shows a standing queue and ignores jitter.
	current, last time.Duration
	spanStart     time.Time

	peaks [2]time.Duration // the longest queue of this round and of the last
	depth time.Duration    // of the link's queue; 0 until it overflows

	least    time.Duration // since eraStart; the next base
	eraStart time.Time
}

func (d *delay) add(now time.Time, rtt time.Duration) {
	if d.base == 0 {
		*d = delay{base: rtt, current: rtt, last: rtt, least: rtt, spanStart: now, eraStart: now}
	}
	if rtt == 0 {
		return
	}
	if now.Sub(d.spanStart) >= max(d.base/8, 10*time.Millisecond) {
		d.last, d.current, d.spanStart = d.current, rtt, now
	}
	d.current, d.base, d.least = min(d.current, rtt), min(d.base, rtt), min(d.least, rtt)
	if d.peaks[0] = max(d.peaks[0], d.queue()); d.depth > 0 {
		d.depth = max(d.depth, d.queue()/2)
	}
	if now.Sub(d.eraStart) >= baseLife {
		d.base, d.least, d.eraStart = d.least, rtt, now
	}
}

func (d *delay) endRound() { d.peaks = [2]time.Duration{0, d.peaks[0]} }

// overflowed takes the queue as it was just now for the longest there can be.
func (d *delay) overflowed() { d.depth = max(d.peaks[0], d.peaks[1], 1) }

// shallow reports a queue that is known to hold little of a round trip.
func (d *delay) shallow() bool { return d.depth >= minTarget && d.depth < d.base/4 }

func (d *delay) queue() time.Duration { return max(0, min(d.current, d.last)-d.base) }

// fill is the queue as a share of the target, which is long enough to keep the
// link busy through the jitter of timers, and well within a shallow queue.
func (d *delay) fill() float64 {
	target := max(d.base/6, 5*time.Millisecond)
	if d.depth > 0 {
		target = max(min(target, d.depth/3), minTarget)
	}
	return float64(d.queue()) / float64(target)
}

// delivery measures the rate at which the receiver counts bytes.
type delivery struct {
	counts []count // oldest first; reaches back just over one span
	rate   float64
}

type count struct {
	clock time.Duration
	bytes int64
}

// add reports whether it made a new measurement.
func (d *delivery) add(clock time.Duration, bytes int64, span time.Duration) bool {
	if n := len(d.counts); n > 0 && clock < d.counts[n-1].clock+span/16 {
		return false
	}
	d.counts = append(d.counts, count{clock, bytes})
	for len(d.counts) > 2 && clock-d.counts[1].clock >= span {
		d.counts = d.counts[1:]
	}
	oldest := d.counts[0]
	if clock-oldest.clock < span {
		return false
	}
	d.rate = float64(max(0, bytes-oldest.bytes)) / (clock - oldest.clock).Seconds()
	return true
}
