package virtual

import (
	"math"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
)

const (
	cubicPayload = 1448
	cubicHeaders = 52
	// The constants of RFC 9438.
	cubicC     = 0.4
	cubicBeta  = 0.7
	cubicAlpha = 3 * (1 - cubicBeta) / (1 + cubicBeta)
	// cubicTimeout is Linux's least margin between the round trip and the retransmission timeout.
	cubicTimeout = 200 * time.Millisecond
	// HyStart ends slow start, in a window of at least hyStartWindow packets, once hyStartSamples
	// round trips in a row are an eighth longer than the least, or 4 to 16 ms.
	hyStartWindow, hyStartSamples = 16, 8
)

// A cubicFlow is an endless TCP flow, reduced to the congestion window of RFC 9438. The link
// keeps packets in order, so a gap in the acknowledgements is a loss.
type cubicFlow struct {
	link    *emulator.Link
	hyStart bool // without it, slow start goes on until the queue overflows

	mu                     sync.Mutex
	next, acked, recovered uint64 // numbers of packets
	delivered              int64
	rtt, minRTT            time.Duration
	delayed                int // round trips in a row that HyStart finds too long
	timeout                *time.Timer

	// In the RFC these are cwnd, ssthresh, cwnd_prior, W_max, W_est, K and t_epoch.
	window, threshold, prior, peak, reno, toPeak float64
	epoch                                        time.Time
}

// writerFunc takes packets from a link.
type writerFunc func(packet []byte)

func (f writerFunc) Write(packet []byte) (int, error) {
	f(packet)
	return len(packet), nil
}

// startCubic starts a flow, which the caller must abandon.
func startCubic(link *emulator.Link, hyStart bool) *cubicFlow {
	c := &cubicFlow{link: link, hyStart: hyStart, window: 10, threshold: math.Inf(1), minRTT: time.Hour}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.timeout = time.AfterFunc(time.Second, c.timedOut)
	c.sendLocked()
	return c
}

func (c *cubicFlow) sendLocked() {
	for ; float64(c.next-c.acked+1) <= c.window; c.next++ {
		number, sentAt := c.next, time.Now()
		acknowledge := writerFunc(func([]byte) { c.acknowledged(number, time.Since(sentAt)) })
		answer := writerFunc(func(packet []byte) { c.link.Back.Send(packet, cubicHeaders, acknowledge) })
		c.link.Forward.Send(nil, cubicHeaders+cubicPayload, answer)
	}
}

func (c *cubicFlow) acknowledged(number uint64, rtt time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.delivered += cubicPayload
	if number < c.acked || c.timeout == nil {
		return
	}
	c.rtt, c.minRTT = rtt, min(c.minRTT, rtt)
	switch {
	case number < c.recovered:
	case number > c.acked:
		c.reduceLocked()
	case c.window < c.threshold:
		c.slowStartLocked()
	default:
		c.avoidCongestionLocked()
	}
	c.acked = number + 1
	c.timeout.Reset(2*rtt + cubicTimeout)
	c.sendLocked()
}

func (c *cubicFlow) slowStartLocked() {
	c.window++
	c.delayed++
	if c.rtt < c.minRTT+min(max(c.minRTT/8, 4*time.Millisecond), 16*time.Millisecond) {
		c.delayed = 0
	}
	if c.hyStart && c.window >= hyStartWindow && c.delayed >= hyStartSamples {
		c.threshold, c.prior = c.window, c.window
	}
}

func (c *cubicFlow) avoidCongestionLocked() {
	if c.epoch.IsZero() {
		c.epoch, c.reno, c.peak = time.Now(), c.window, max(c.peak, c.window)
		c.toPeak = math.Cbrt((c.peak - c.window) / cubicC)
	}
	curve := func(t time.Duration) float64 { return c.peak + cubicC*math.Pow(t.Seconds()-c.toPeak, 3) }
	if c.reno < c.prior {
		c.reno += cubicAlpha / c.window
	} else {
		c.reno += 1 / c.window
	}
	if elapsed := time.Since(c.epoch); curve(elapsed) < c.reno {
		c.window = max(c.window, c.reno)
	} else {
		c.window += min(max(0, curve(elapsed+c.rtt)/c.window-1), 0.5)
	}
}

func (c *cubicFlow) reduceLocked() {
	if c.window < c.peak {
		c.peak = c.window * (1 + cubicBeta) / 2 // fast convergence
	} else {
		c.peak = c.window
	}
	c.prior, c.threshold = c.window, max(2, cubicBeta*c.window)
	c.window, c.recovered, c.epoch = c.threshold, c.next, time.Time{}
}

// timedOut gives up all that is in flight, and starts again from one packet.
func (c *cubicFlow) timedOut() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.timeout == nil {
		return
	}
	if c.window > 1 {
		c.reduceLocked()
	}
	c.window, c.peak, c.acked = 1, 0, c.next
	c.timeout.Reset(2 * (2*c.rtt + cubicTimeout))
	c.sendLocked()
}

func (c *cubicFlow) sent() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.delivered
}

func (c *cubicFlow) abandon() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.timeout.Stop()
	c.timeout = nil
}
