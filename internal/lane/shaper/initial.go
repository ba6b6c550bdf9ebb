package shaper

import (
	"maps"
	"time"
)

const (
	// firstRepeat is a little under the 200 ms after which quic-go repeats a handshake's first packets.
	firstRepeat = 150 * time.Millisecond
	// minInitial is the size to which QUIC pads an Initial packet that needs an answer.
	minInitial = 1200
	// maxHandshakes bounds the table. It is twice the lanes that a link may have.
	maxHandshakes = 256
)

// A repeatFilter drops the repeats of a handshake's first packets that come before any answer could
// have. quic-go assumes a round trip of 100 ms for each new connection, so by satellite it sends
// those packets three times, although the link's other lanes know better.
type repeatFilter struct {
	began map[string]time.Time // by the connection IDs of the handshake
}

// premature reports whether a packet is such a repeat, on a path with this round trip.
func (f *repeatFilter) premature(now time.Time, packet []byte, rtt time.Duration) bool {
	ids := initialIDs(packet)
	if ids == nil || rtt < firstRepeat {
		return false
	}
	limit := rtt + rtt/8
	if began, ok := f.began[string(ids)]; ok {
		age := now.Sub(began)
		return age > firstRepeat && age < limit
	}
	maps.DeleteFunc(f.began, func(_ string, began time.Time) bool { return now.Sub(began) > 4*limit })
	if f.began == nil {
		f.began = make(map[string]time.Time)
	}
	if len(f.began) < maxHandshakes {
		f.began[string(ids)] = now
	}
	return false
}

// initialIDs returns the version and both connection IDs of a full Initial packet of QUIC version 1,
// or nil for any other packet. RFC 9000, section 17.2, has the layout, and leaves these bytes unencrypted.
func initialIDs(packet []byte) []byte {
	const formAndType, longInitial, version1 = 0xb0, 0x80, "\x00\x00\x00\x01"
	if len(packet) < minInitial || packet[0]&formAndType != longInitial || string(packet[1:5]) != version1 {
		return nil
	}
	source := 6 + int(packet[5])
	return packet[1 : source+1+int(packet[source])]
}

// isHandshake reports whether a packet has QUIC's long header, which only handshakes use.
func isHandshake(packet []byte) bool { return len(packet) > 0 && packet[0]&0x80 != 0 }
