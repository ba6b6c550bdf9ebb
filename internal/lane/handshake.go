package lane

import (
	"cmp"
	"time"
)

// A Handshake is the first measurement of a link.
type Handshake struct {
	RTT time.Duration
	// Rate is the bytes a second at which the other end's packets came. Lost
	// packets and slow processors lower it, and a token bucket raises it.
	Rate int64
}

// timeHandshake takes how long the handshake took and, if it is known and so
// positive, how long its first answer did. QUIC repeats its first packets after
// 0.2 s, so on a longer link it has no round trip of its own to offer.
func (l *Lane) timeHandshake(whole, firstAnswer time.Duration) {
	const (
		bytesAfterFirst = 2400
		computing       = 2 * time.Millisecond // less cannot be told from the time that TLS takes
	)
	rtt := cmp.Or(l.Stats().Min, max(0, firstAnswer))
	l.Handshake.RTT = cmp.Or(rtt, whole)
	if rtt > 0 {
		l.Handshake.Rate = int64(bytesAfterFirst / max(whole-max(rtt, firstAnswer), computing).Seconds())
	}
}
