package planner

import (
	"cmp"
	"math"
	"time"
)

const (
	// These are half the memories of the least delays. The short one follows a change of route. The
	// long one is what the link would take if the feed left it alone.
	baseWindow, floorWindow = time.Second, 5 * time.Second

	// A sample of the rate spans at least this much.
	sampleTime  = 25 * time.Millisecond
	sampleBytes = 3 * fullPacket
	// Jitter scatters the samples, so they are averaged over rateMemory.
	rateMemory = 100 * time.Millisecond
	// A frame has met a queue if it took queuedAbove longer than the base, and two packets' time.
	queuedAbove = 5 * time.Millisecond

	// With no queue in sight, the rate grows by a factor of e in recoveryTime, up to the usual rate.
	// Quicker growth overshoots after a fade, and slower growth leaves a link idle after it.
	recoveryTime = 400 * time.Millisecond
	// usualTime is the memory of the usual rate.
	usualTime = 2 * time.Second
	// A link that shows no queue is taken to have headroom times the rate that it has delivered.
	headroom = 1.5

	minRate = 1000 // bytes a second
	// A handshake that lost a packet makes a link look slow, so the first rate is at least this.
	minFirstRate = 125_000
)

// A queue predicts when frames arrive. It takes a link for a queue that drains at some rate,
// followed by a fixed delay.
type queue struct {
	base, floor minimum
	// rate is the estimate for now, and usual is a slow mean of it. Both are in bytes a second.
	rate, usual, limit float64
	queued             bool // the newest frame met a queue

	newestSentAt, newestAt time.Duration // of the newest frame that has arrived
	reportedAt             time.Duration // when the last report was made
	last                   time.Duration // the expected arrival of the last frame sent

	// A sample runs from the arrival of one frame to that of another.
	sampleSentAt, sampleAt time.Duration
	sampleQueued           bool
	bytes                  float64
}

func newQueue(now time.Duration, c Conditions) queue {
	q := queue{limit: cmp.Or(float64(c.Limit), math.Inf(1)), newestSentAt: now, sampleAt: -1}
	q.base.value, q.floor.value = c.RTT/2, c.RTT/2
	q.rate = min(max(float64(c.Guess), minFirstRate), q.limit)
	q.usual = q.rate
	return q
}

// timeFor is how long the link takes to drain so many bytes.
func (q *queue) timeFor(bytes int) time.Duration {
	return time.Duration(float64(bytes) / q.rate * float64(time.Second))
}

// empty is how long a full packet takes when there is no queue.
func (q *queue) empty() time.Duration { return q.floor.value + q.timeFor(fullPacket) }

// arrival is when a frame that is sent now would arrive.
func (q *queue) arrival(now time.Duration, size int) time.Duration {
	return max(now+q.base.value, q.last) + q.timeFor(size)
}

// seen is the queue that the newest frame to arrive has met.
func (q *queue) seen() time.Duration { return q.newestAt - q.newestSentAt - q.floor.value }

// wait is how long a frame that is sent now would wait behind others.
func (q *queue) wait(now time.Duration) time.Duration { return max(0, q.last-now-q.floor.value) }

// predict sets the expected arrivals of the frames in flight, starting from the last real one.
func (q *queue) predict(flight []*packet) {
	q.last = q.newestAt
	for _, k := range flight {
		q.last = q.arrival(k.sentAt, k.size)
		k.expected = q.last
	}
}

// measure takes the arrival of a frame, and the bytes that came with it since the last. unloaded
// says that the feed is not keeping the queue full.
func (q *queue) measure(now, sentAt, arrivedAt time.Duration, bytes float64, unloaded bool) {
	delay := arrivedAt - sentAt
	if unloaded || !q.base.valid || delay < q.base.value {
		q.base.add(now, delay, baseWindow)
	}
	if unloaded || !q.floor.valid || delay < q.floor.value {
		q.floor.add(now, delay, floorWindow)
	}
	q.newestSentAt, q.newestAt = sentAt, arrivedAt
	q.queued = delay > q.base.value+queuedAbove+2*min(q.timeFor(fullPacket), queuedAbove)

	q.bytes += bytes
	elapsed := arrivedAt - q.sampleAt
	if q.sampleAt >= 0 {
		// A slow link that is kept busy gives a sample with fewer bytes.
		if elapsed < sampleTime || q.bytes < sampleBytes && !(q.sampleQueued && q.queued && q.bytes >= fullPacket) {
			return
		}
		q.takeSample(q.bytes/elapsed.Seconds(), elapsed, sentAt-q.sampleSentAt)
	}
	q.sampleSentAt, q.sampleAt, q.sampleQueued, q.bytes = sentAt, arrivedAt, q.queued, 0
}

// takeSample takes the rate at which bytes arrived in elapsed, that were sent in sending. The
// link can always do that much. It can do no more only if they waited in a queue throughout.
func (q *queue) takeSample(rate float64, elapsed, sending time.Duration) {
	weight := min(1, elapsed.Seconds()/usualTime.Seconds())
	switch {
	case !q.queued:
		sent := rate * elapsed.Seconds() / max(elapsed, sending).Seconds()
		q.rate = max(q.rate, headroom*sent)
		q.usual = max(q.usual, q.usual+(q.rate-q.usual)*min(1, 4*weight))
	case rate > q.rate || elapsed > sending+sending/8 || q.sampleQueued && q.sampleSentAt+sending+q.floor.value < q.sampleAt:
		q.rate += (rate - q.rate) * min(0.5, elapsed.Seconds()/rateMemory.Seconds())
		fallthrough
	default:
		q.usual += (q.rate - q.usual) * weight
	}
	q.rate, q.usual = min(max(q.rate, minRate), q.limit), min(max(q.usual, minRate), q.limit)
}

// age lets a rate that has fallen recover while the link shows no queue.
func (q *queue) age(elapsed time.Duration) {
	if !q.queued && q.rate < q.usual {
		q.rate = min(q.usual, q.rate*(1+elapsed.Seconds()/recoveryTime.Seconds()))
	}
}
