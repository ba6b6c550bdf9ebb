package lane

import (
	"time"

	"github.com/udmtransfer/udm/internal/event"
)

// A Handshake is what opening a lane has shown, and so the first measurement of a link.
type Handshake struct {
	Protocol event.Protocol
	// Peer is the other end's address.
	Peer string
	// Machine is a listener's mark of the machine that it runs on, or 0.
	Machine uint64
	RTT     time.Duration
	// Rate is the bytes a second at which the other end's packets came. Lost
	// packets and slow processors lower it, and a token bucket raises it.
	Rate int64
}

// Counters are the traffic of one or more lanes.
type Counters struct {
	Packets, Lost   int64 // sent
	Sent, Received  int64 // bytes of QUIC packets, or of TLS records
	WireOut, WireIn int64 // bytes of IP packets
}

// Add returns the traffic of both.
func (c Counters) Add(d Counters) Counters {
	return Counters{c.Packets + d.Packets, c.Lost + d.Lost, c.Sent + d.Sent, c.Received + d.Received, c.WireOut + d.WireOut, c.WireIn + d.WireIn}
}

// Sub returns the traffic since an earlier count.
func (c Counters) Sub(d Counters) Counters {
	return Counters{c.Packets - d.Packets, c.Lost - d.Lost, c.Sent - d.Sent, c.Received - d.Received, c.WireOut - d.WireOut, c.WireIn - d.WireIn}
}

// Stats is what a lane knows of itself.
type Stats struct {
	Counters
	// The round trips are 0 until measured.
	Latest, Min, Smoothed, Deviation time.Duration
	// Window is the congestion window.
	Window int64
	// Ordered says that the lane is a stream, which carries nothing while either way is cut.
	Ordered bool
}

// Acknowledged reports whether new packets were acknowledged since an earlier
// look. That shows in the round trips, unless they are all alike to the clock.
func (s Stats) Acknowledged(earlier Stats) bool {
	const alike = 20 * time.Microsecond
	return s.Latest != earlier.Latest || s.Smoothed != earlier.Smoothed || s.Deviation != earlier.Deviation ||
		(s.Deviation < alike || s.Ordered) && s.Received > earlier.Received
}
