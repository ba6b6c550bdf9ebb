package link

import (
	"math"

	"github.com/udmtransfer/udm/internal/lane"
)

// A Budget is all that one session knows of a link's cap, in wire bytes of both directions.
// A dialler learns its limit from the link's account, through an Allowance. A listener
// learns it from the dialler's greetings. The zero Budget has no limit.
type Budget struct {
	// Capped says that the link has used up its cap. The link's State follows at the next tick.
	Capped bool

	limit       int64 // for this session
	laneBytes   int64 // of all lanes that the link has had
	failedDials int64 // an estimate, for the dials that gave no lane
	others      int64 // what other links and transfers have taken of the limit

	leased    bool // there has been an allowance
	allowance Allowance
}

// An Allowance is what an account lets one link of one session use.
type Allowance struct {
	// Granted is the wire bytes that the link may use, counted from the session's start.
	Granted int64
	// Left is what the account has beyond that, for whoever asks first.
	Left int64
	// RenewAt says when to ask for more: once the link's used and reserved bytes sum to it.
	RenewAt int64
	// Period changes when the cap starts afresh.
	Period int64
}

func (b *Budget) own() int64  { return b.laneBytes + b.failedDials }
func (b *Budget) used() int64 { return b.own() + b.others }

// usable is how many more wire bytes the link may use without a new Allowance.
func (b *Budget) usable() int64 {
	if b.leased {
		return min(b.limit-b.used(), b.allowance.Granted-b.own())
	}
	return b.limit - b.used()
}

// Room is how many bytes of symbols a sender may give the link before the next tick, when
// it has inFlight bytes that may yet be lost.
func (b *Budget) Room(inFlight int64) int64 {
	if b.limit == 0 {
		return math.MaxInt64
	}
	return symbolBytesIn(b.usable() - inFlight)
}

// symbolBytesIn is how many bytes of symbols surely fit in so many wire bytes. QUIC may have
// to send each of them twice, and headers and acknowledgements add up to an eighth.
func symbolBytesIn(wireBytes int64) int64 {
	once := max(0, wireBytes/2)
	return once - once/8
}

// reserveFor is the wire bytes that a sender must be free to add to have Room for a symbol.
func reserveFor(inFlight, symbolSize int64) int64 { return inFlight + 3*symbolSize }

// exhausted reports that a sender has no Room for a symbol, and will get none from a new
// Allowance or from the arrival of the bytes in flight.
func (b *Budget) exhausted(inFlight, symbolSize int64) bool {
	left := b.limit - b.used()
	return b.limit > 0 && b.usable() == left && (inFlight == 0 || left <= 0) && b.Room(inFlight) < symbolSize
}

// tooLowToDial reports that the cap would not pay for a handshake.
func (b *Budget) tooLowToDial() bool { return b.limit > 0 && b.used()+lane.DialBytes > b.limit }

// overdrawn reports that the link has passed its cap by more than the margin which lets
// its last lane carry the outcome. The margin stays small under a large cap, because each
// process that shares the cap has a margin of its own.
func (b *Budget) overdrawn() bool {
	const minMargin, maxMargin = 8 << 10, 64 << 10
	return b.limit > 0 && b.used() > b.limit+min(max(b.limit/40, minMargin), maxMargin)
}

// allow takes a dialler's newest Allowance. The first one of each period sets the limit,
// and later ones show how much of it others have taken.
func (b *Budget) allow(a Allowance) (newPeriod bool) {
	newPeriod = b.leased && a.Period != b.allowance.Period
	if newPeriod || !b.leased {
		b.limit, b.Capped = max(1, a.Granted+a.Left), false
	}
	b.leased, b.allowance, b.others = true, a, max(0, b.limit-a.Granted-a.Left)
	return newPeriod
}

// offer is the cap for a dialler's greeting. It leaves out the failed dials, which the
// listener never saw.
func (b *Budget) offer() int64 {
	if b.limit == 0 {
		return 0
	}
	return max(1, b.limit-b.failedDials)
}

// takeOffer is the inverse of offer, at a listener. A dialler begins no generation on a link
// that it knows to be capped, so with a new generation the cap may have started afresh.
func (b *Budget) takeOffer(offer int64, newGeneration bool) {
	if offer == 0 {
		return
	}
	if newGeneration {
		b.limit, b.Capped = max(b.limit, offer+b.failedDials), false
	}
	b.failedDials = max(b.failedDials, b.limit-offer)
}
