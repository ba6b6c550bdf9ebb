package live

import (
	"bytes"
	"encoding/binary"
	"time"
)

const (
	// datagramSize is usual for MPEG-TS.
	datagramSize = 1316
	interval     = 4 * time.Millisecond
	// Rate is the feed's bytes a second.
	Rate = datagramSize * float64(time.Second/interval)
	// start stands for the handshake, before which a real sender takes no datagrams either.
	start = 400 * time.Millisecond
)

// datagram returns the datagram with this number. It repeats the number, so a receiver can check it.
func datagram(number int64) []byte {
	return bytes.Repeat(binary.BigEndian.AppendUint32(nil, uint32(number)), datagramSize/4)
}

// numberOf is the inverse of datagram. It reports whether the bytes are a datagram of the feed.
func numberOf(b []byte) (number int64, ok bool) {
	if len(b) != datagramSize {
		return 0, false
	}
	number = int64(binary.BigEndian.Uint32(b))
	return number, bytes.Equal(b, datagram(number))
}

// madeAt is when a datagram enters the sender.
func madeAt(number int64) time.Duration { return start + time.Duration(number+1)*interval }

// madeBy counts the datagrams that have entered the sender by a time.
func madeBy(t time.Duration) int64 { return int64(max(0, t-start) / interval) }
