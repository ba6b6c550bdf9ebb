package lane

import (
	"time"

	"github.com/udmtransfer/udm/internal/event"
)

// A Handshake is what was learnt while opening a lane. It is the first measurement of a link.
type Handshake struct {
	Protocol event.Protocol
	// Peer is the other end's address.
	Peer string
	// Machine identifies the machine that a listener runs on, or is 0; see identity.Key.Mark.
	Machine uint64
	// Key is the public key that the other end has proved; see identity.PeerKey.
	Key [32]byte
	// CongestionControl names this end's algorithm on a TCP connection of Linux, and is otherwise empty.
	CongestionControl string
	// Reused says that the connection has had an earlier lane, whose handshake this is.
	Reused bool
	RTT    time.Duration
	// Rate is the bytes a second at which the other end's packets arrived. It is rough: lost
	// packets and slow processors lower it, and a token bucket raises it.
	Rate int64
}

// Counters are the traffic of one or more lanes.
type Counters struct {
	Packets, Lost   int64 // packets sent, and those of them that were lost
	Sent, Received  int64 // bytes of QUIC packets, or of TLS records
	WireOut, WireIn int64 // bytes of IP packets
}

// Add returns the sum of c and d.
func (c Counters) Add(d Counters) Counters {
	return Counters{c.Packets + d.Packets, c.Lost + d.Lost, c.Sent + d.Sent, c.Received + d.Received, c.WireOut + d.WireOut, c.WireIn + d.WireIn}
}

// Sub returns the traffic since an earlier count.
func (c Counters) Sub(d Counters) Counters {
	return Counters{c.Packets - d.Packets, c.Lost - d.Lost, c.Sent - d.Sent, c.Received - d.Received, c.WireOut - d.WireOut, c.WireIn - d.WireIn}
}

// Stats are a lane's own measurements.
type Stats struct {
	Counters
	// The round trips are 0 until measured.
	Latest, Min, Smoothed, Deviation time.Duration
	// Window is the congestion window.
	Window int64
	// Ordered says that the lane is a stream. A stream delivers nothing while either direction is cut.
	Ordered bool
	// Route is empty unless the lane was opened by way of a relay.
	Route event.Route
}

// Acknowledged reports whether packets have been acknowledged since the earlier Stats. An
// acknowledgement normally changes the round-trip figures. Where the round trips are too even for
// that, or the lane is a stream, newly received bytes count instead.
func (s Stats) Acknowledged(earlier Stats) bool {
	const alike = 20 * time.Microsecond
	return s.Latest != earlier.Latest || s.Smoothed != earlier.Smoothed || s.Deviation != earlier.Deviation ||
		(s.Deviation < alike || s.Ordered) && s.Received > earlier.Received
}
