package transport

import "net/netip"

// A Link is one network path to the other end.
type Link struct {
	// Address is HOST:PORT. The host is looked up again when the link is redialled,
	// and meanwhile its known addresses are used.
	Address string
	// Name labels the link in events, in at most 255 bytes. Empty means Address.
	Name string
	// Bind is the source address to leave by.
	Bind netip.Addr
	// Device is the interface to leave by.
	Device string
	// Rate limits the wire bytes a second in the direction of the data.
	// Zero means no limit.
	Rate int64
	// Cap limits the wire bytes of both directions together. Zero means no limit.
	Cap int64
	// Backup links carry data only while no other link makes progress.
	Backup bool
	// MaxLanes limits the QUIC connections on the link, from 1 to 128.
	// Zero means 128.
	MaxLanes int
	// Protocol is the only one to use, ProtocolQUIC or ProtocolTCP. Empty means QUIC,
	// and TCP on the same port for as long as UDP gets no answer.
	Protocol Protocol
	// Also is a further address of the host, tried in turn with those of Address.
	Also netip.Addr
	// CapPeriod, if set, makes Cap hold for each day or month of the local calendar. It
	// then counts all transfers with the same Config.State whose link has this Name.
	CapPeriod Period
	// Relay says that Address is a udmrelay, at which the other end waits with Config.Relays. The
	// link goes through the relay until the ends find a direct path. If the other end waits on more
	// interfaces than this one has links, links without a Rate, a Cap or Backup are copied to use them all.
	Relay bool
}

// Period is the time for which a cap holds. Later releases may add some.
type Period string

// The periods.
const (
	PeriodDay   Period = "day"
	PeriodMonth Period = "month"
)
