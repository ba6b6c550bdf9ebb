package emulator

import "time"

// A Count is a number of packets and their size, IP headers included.
type Count struct{ Packets, Bytes int64 }

func (c *Count) add(size int) {
	c.Packets++
	c.Bytes += int64(size)
}

// Counters says what became of the packets of one direction. Each offered
// packet ends in exactly one of the other counts.
type Counters struct {
	Offered   Count
	Delivered Count
	Lost      Count // to random loss
	Overflow  Count // to a full queue, CoDel or a policer
	TooBig    Count // for the MTU
	Vanished  Count // while the link was down

	// Waited is the total time that the delivered and the lost packets spent in the queue.
	Waited time.Duration
}

// MeanQueue is how long a packet has waited for the transmitter, on average.
func (c Counters) MeanQueue() time.Duration {
	return c.Waited / time.Duration(max(1, c.Delivered.Packets+c.Lost.Packets))
}
