package scheduler

import (
	"math"
	"slices"
	"time"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/framing"
)

// A lost packet holds up all that follows it on its lane for a round trip, and with it the rest of
// each channel that has a symbol there. In the middle of a transfer that costs nothing. At the end,
// the transfer would wait. So there each run gets a channel of its own, and idle links add symbols
// until enough are likely to arrive without any being repeated.

const (
	// maxOwnChannels leaves a channel for each link that a block may yet meet.
	maxOwnChannels = codec.MaxChannels - framing.MaxLinks
	// hedgeDeviations is how many standard deviations of bad luck a block is protected from.
	hedgeDeviations = 0.7
	// Symbols are overdue after overdueAge times their link's delay. QUIC is then repeating a packet, but
	// with timeoutRisk it first waits for a timeout, since no later packet on that lane showed the loss.
	overdueAge  = 1.1
	timeoutRisk = 0.2
	// After lostAge times its link's delay, a symbol should have come even if it was repeated once.
	lostAge = 2.5
)

// A Risk is the chance that a link's next run is held up by a lost packet. The zero Risk makes
// runs extend the link's one channel of a block.
type Risk struct {
	// Packet is the chance that any one packet is lost, and Run that this strikes the run or what
	// is ahead of it on its lane.
	Packet, Run float64
}

// SetRisk applies to the link's runs from now on.
func (s *Scheduler) SetRisk(link int, r Risk) { s.links[link].risk = r }

// Hedge is for a link with a Risk, to which Pull and Cover gave nothing. It adds to the newest block
// that may well be short of K until a lost packet has been repeated.
func (s *Scheduler) Hedge(now time.Time, link, limit int) (Run, bool) {
	return s.take(now, link, limit, 0, slices.Backward(s.open), func(b *block) int {
		if !s.getsOwnChannel(link, b) {
			return 0
		}
		short, variance := float64(b.k), 0.0
		for _, c := range b.channels {
			count, risk := float64(c.next-c.delivered), s.riskOf(now, &c)
			short -= float64(c.next) - count*risk
			variance += count * count * risk * (1 - risk)
		}
		return min(int(math.Round(short+hedgeDeviations*math.Sqrt(variance))), b.k)
	})
}

func (s *Scheduler) getsOwnChannel(link int, b *block) bool {
	return s.links[link].risk != Risk{} && !b.ordered() && len(b.channels) < maxOwnChannels
}

// riskOf is the chance that a channel's unreported symbols arrive later than one that is sent now.
// It falls as they age, because QUIC then repeats a lost packet just as soon. That leaves the
// chance that the repeat is lost too, until they are so late that it must have been.
func (s *Scheduler) riskOf(now time.Time, c *channel) float64 {
	l := s.links[c.link]
	switch age := now.Sub(c.sentAt).Seconds() / l.delay.Seconds(); {
	case !l.healthy:
		return 1
	case c.risk == Risk{}:
		return 0
	case age > lostAge:
		return 1
	case age > overdueAge:
		return timeoutRisk
	default:
		return max(c.risk.Run*(1-age), c.risk.Packet)
	}
}
