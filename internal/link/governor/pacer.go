package governor

import "time"

const (
	// minBurst is how much unused time the pacer makes up for. With less, a timer that fires
	// late would cost throughput. With more, the bursts would overflow a shallow queue.
	minBurst = 3 * time.Millisecond
	// usualTick is session.TickInterval. Where ticks come later than that, timers are just as
	// coarse, and the burst grows by one and a half times the difference.
	usualTick = 5 * time.Millisecond
)

// A pacer is a token bucket that spaces out sending to a rate of bytes on the wire. The wire bytes
// are known only some time after data is given to a lane. So the pacer charges for the data in
// advance, and for headers and retransmissions when the true count arrives.
type pacer struct {
	rate   float64
	burst  time.Duration
	credit float64 // negative while in debt
	at     time.Time

	sent    int64 // as last counted
	advance int64 // charged, but not yet counted
}

// setRate sets the rate from now on, in bytes a second.
func (p *pacer) setRate(now time.Time, rate float64, tick time.Duration) {
	p.fill(now)
	p.rate, p.burst = max(rate, 1), minBurst+max(0, tick-usualTick)*3/2
}

func (p *pacer) charge(now time.Time, bytes int64) {
	p.fill(now)
	p.advance += bytes
	p.credit -= float64(bytes)
}

// count takes the bytes sent so far.
func (p *pacer) count(now time.Time, sent int64) {
	fresh := sent - p.sent
	settled := min(fresh, p.advance)
	p.sent, p.advance = sent, p.advance-settled
	p.credit -= float64(fresh - settled)
	p.fill(now)
}

// refund cancels the advance charge for data that the lanes have not sent yet. That data is
// charged again when it goes out.
func (p *pacer) refund() { p.credit, p.advance = p.credit+float64(p.advance), 0 }

// forgive cancels debt beyond so many bytes.
func (p *pacer) forgive(most float64) { p.credit = max(p.credit, -most) }

// owe raises the debt to at least so many bytes.
func (p *pacer) owe(least float64) { p.credit = min(p.credit, -least) }

// wait is how long until the pacer is out of debt.
func (p *pacer) wait(now time.Time) time.Duration {
	p.fill(now)
	return seconds(max(0, -p.credit/p.rate))
}

func (p *pacer) fill(now time.Time) {
	if now.After(p.at) {
		p.credit = min(p.credit+p.rate*now.Sub(p.at).Seconds(), p.rate*p.burst.Seconds())
		p.at = now
	}
}
