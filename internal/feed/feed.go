// Package feed holds what both ends of a live feed share: how its records are packed into
// symbols, how those are coded, and the limits and intervals that both rely on.
//
// A record is one datagram, or what one read of a stream returned. Records are packed into
// source symbols, which are numbered by position and sent as soon as they are full. A block is a
// run of K source symbols, at most 64, and any K of its source and coded symbols determine it.
// Package planner decides what the sender sends, and package playout what the receiver writes.
//
// Times are durations since any origin that an end has chosen for its own clock.
package feed

import (
	"time"

	"github.com/udmtransfer/udm/framing"
)

const (
	// MaxRecord bounds a record. It is the size of the largest UDP datagram over IPv6. Over IPv4
	// that is 65,507 bytes.
	MaxRecord = 65_527
	// Window bounds the source symbols that either end holds. That is about 18 MB, or a
	// second of a feed of 150 Mbit/s.
	Window = 16384
)

// The limits of a feed's latency.
const (
	MinLatency = framing.MinLatency * time.Microsecond
	MaxLatency = framing.MaxLatency * time.Microsecond
)

// Guard is how long before a deadline the receiver stops waiting for a missing symbol, so that
// a timer which fires late does not make the following records late too.
func Guard(latency time.Duration) time.Duration {
	return min(max(latency/25, time.Millisecond), 20*time.Millisecond)
}

// ReportInterval is the least time between two reports on a link.
func ReportInterval(latency time.Duration) time.Duration {
	const step = 5 * time.Millisecond // a session's tick
	return min(max((latency/14).Truncate(step), step), 10*step)
}

// HasTimeToSpare reports whether a feed on a path of this delay can afford to let its input and its
// packets wait a few milliseconds, so that several are handled at once. With less to spare, that
// wait would save a third of the processor time, but cost up to a sixth more bytes.
func HasTimeToSpare(latency, delay time.Duration) bool { return latency-delay >= 130*time.Millisecond }

// Micros converts a time from its form on the wire.
func Micros(microseconds int64) time.Duration { return time.Duration(microseconds) * time.Microsecond }
