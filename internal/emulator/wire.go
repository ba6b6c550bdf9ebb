package emulator

import (
	"math/rand/v2"
	"time"
)

// A wire holds the packets that have been transmitted until they arrive.
type wire[P any] struct {
	random             *rand.Rand
	inOrder, overtaken fifo[P]

	// Radio delays come in spells, so one draw of jitter lasts for a while.
	jitter, jitterUntil time.Duration
}

// push takes a packet that left the transmitter at e.at.
func (w *wire[P]) push(spec *Spec, e entry[P]) {
	if spec.Jitter > 0 && e.at >= w.jitterUntil {
		w.jitter, w.jitterUntil = time.Duration(w.random.Int64N(int64(spec.Jitter))), e.at+spec.Jitter
	}
	rtt := spec.rttAt(e.at)
	e.at += rtt/2 + w.jitter
	if spec.Batch > 0 {
		e.at = e.at.Truncate(spec.Batch) + spec.Batch
	}
	line := &w.inOrder
	if spec.Reorder > 0 && w.random.Float64() < spec.Reorder {
		e.at, line = e.at+rtt/4, &w.overtaken
	}
	if line.len() > 0 {
		e.at = max(e.at, line.entries[line.len()-1].at)
	}
	line.push(e)
}

// next returns when the next packet arrives, or Forever.
func (w *wire[P]) next() time.Duration { return min(w.inOrder.first(), w.overtaken.first()) }

func (w *wire[P]) pop() entry[P] {
	if w.overtaken.first() < w.inOrder.first() {
		return w.overtaken.pop()
	}
	return w.inOrder.pop()
}

func (w *wire[P]) len() int { return w.inOrder.len() + w.overtaken.len() }

func (w *wire[P]) bytes() int { return w.inOrder.bytes + w.overtaken.bytes }
