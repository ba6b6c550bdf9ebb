package virtual

import (
	"encoding/binary"
	"math"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
)

const (
	cubicPayload = 1448
	cubicHeaders = 52
	// The constants of RFC 9438.
	cubicC    = 0.4
	cubicBeta = 0.7
)

// A cubicFlow is an endless TCP flow, reduced to its congestion window. The link
// keeps packets in order, so a gap in the acknowledgements is a loss.
type cubicFlow struct {
	link *emulator.Link

	mu                     sync.Mutex
	next, acked, recovered uint64 // numbers of packets
	window, peak, reno     float64
	reducedAt              time.Time
	delivered              int64
}

// writerFunc takes packets from a link.
type writerFunc func(packet []byte)

func (f writerFunc) Write(packet []byte) (int, error) {
	f(packet)
	return len(packet), nil
}

// startCubic starts a flow, which ends with the link.
func startCubic(link *emulator.Link) *cubicFlow {
	c := &cubicFlow{link: link, window: 10}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.send()
	return c
}

func (c *cubicFlow) send() {
	for ; float64(c.next-c.acked) < c.window; c.next++ {
		c.link.Forward.Send(binary.BigEndian.AppendUint64(nil, c.next), cubicHeaders+cubicPayload-8, writerFunc(c.answer))
	}
}

func (c *cubicFlow) answer(packet []byte) {
	c.link.Back.Send(packet, cubicHeaders-8, writerFunc(c.acknowledged))
}

func (c *cubicFlow) acknowledged(packet []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	number := binary.BigEndian.Uint64(packet)
	switch {
	case number > c.acked && c.acked >= c.recovered:
		c.peak, c.window = c.window, max(2, cubicBeta*c.window)
		c.reno, c.recovered, c.reducedAt = c.window, c.next, time.Now()
	case c.peak == 0:
		c.window++
	default:
		toPeak := math.Cbrt(c.peak * (1 - cubicBeta) / cubicC)
		c.reno += 3 * (1 - cubicBeta) / (1 + cubicBeta) / c.reno
		c.window = max(c.reno, c.peak+cubicC*math.Pow(time.Since(c.reducedAt).Seconds()-toPeak, 3))
	}
	c.acked, c.delivered = number+1, c.delivered+cubicPayload
	c.send()
}

func (c *cubicFlow) sent() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.delivered
}
