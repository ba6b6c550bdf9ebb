package emulator

import "time"

// An entry is a packet inside a Model.
type entry[P any] struct {
	packet P
	size   int
	// at is when the packet joined the queue or, once it is on the wire, when it will arrive.
	at time.Duration
}

// A fifo is a queue of packets that keeps count of their total size.
type fifo[P any] struct {
	entries []entry[P]
	bytes   int
}

func (f *fifo[P]) len() int { return len(f.entries) }

// first returns the time of the first packet, or Forever.
func (f *fifo[P]) first() time.Duration {
	if f.len() == 0 {
		return Forever
	}
	return f.entries[0].at
}

func (f *fifo[P]) push(e entry[P]) {
	f.entries = append(f.entries, e)
	f.bytes += e.size
}

func (f *fifo[P]) pop() entry[P] {
	e := f.entries[0]
	f.entries[0] = entry[P]{} // let the packet be collected
	f.entries = f.entries[1:]
	f.bytes -= e.size
	return e
}
