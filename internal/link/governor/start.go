package governor

import (
	"math"
	"time"
)

// longRTT is when QUIC repeats the first packets of a handshake.
const longRTT = 200 * time.Millisecond

// Bounds on the first flight, which is sent before the receiver has reported.
const (
	leastFlight = 6 * packetSize
	usualFlight = 4 * freshWindow
	mostFlight  = 64 * freshWindow
)

// A Start is what is known of a link when its first lane opens.
type Start struct {
	// RTT is the round trip of the handshake.
	RTT time.Duration
	// Guess is the bytes a second at which the handshake's packets arrived, or 0.
	Guess int64
	// Payload is about how much there is to send, or negative if that is unknown.
	Payload int64
	// MaxLanes and Limit, in bytes a second or 0, are what the user allows.
	MaxLanes int
	Limit    int64
	// Metered says that the user counts the link's bytes.
	Metered bool
}

func (s Start) rtt() time.Duration { return max(s.RTT, time.Millisecond) }

// guess is the bytes a second to start from. A handshake that came more slowly than
// its own round trip allows has lost packets, and says nothing about the rate. It
// is then worth risking a hundredth of the payload.
func (s Start) guess() float64 {
	rtt := s.rtt().Seconds()
	if s.Guess > 0 && float64(s.Guess)*rtt < 2*1200 && s.RTT > 10*time.Millisecond && s.RTT < longRTT {
		return max(float64(s.Guess), float64(min(s.Payload/100, usualFlight))/climbGain/rtt)
	}
	return float64(s.Guess)
}

// flight is how much to send in the first round trip. A token bucket can make a
// slow link look fast, so it is kept to a share of the payload: an eighth up to
// the usual flight, and a fortieth beyond.
func (s Start) flight() float64 {
	most := int64(usualFlight)
	switch {
	case s.Metered:
		most = freshWindow
	case s.Payload >= 0:
		most = max(freshWindow, min(s.Payload/8, usualFlight), min(s.Payload/40, mostFlight))
	}
	// The round trip had room for a full packet, so this is at most a second's worth.
	least := min(max(leastFlight, 1200/s.rtt().Seconds()), freshWindow)
	return min(max(least, climbGain*s.guess()*s.rtt().Seconds()), float64(most))
}

// bandwidth is the one at which the climb's window is about the first flight.
// The handshake may have been held up, so the base can turn out shorter.
func (s Start) bandwidth(base time.Duration) float64 {
	return s.flight() / 2 / max(base, s.rtt()/4).Seconds()
}

// Lanes is how many lanes the link should open at once.
func (s Start) Lanes() int {
	bytes := 1.3 * s.flight()
	switch {
	case s.Metered:
		return 1
	case s.guess()*slowHandshake.Seconds() < handshakeBytes:
		bytes = min(bytes, s.guess()*s.rtt().Seconds()/2)
	case s.RTT > longRTT:
		bytes = 2 * s.flight() // those of the second flight would open too late
	}
	if s.Payload >= 0 {
		bytes = min(bytes, float64(s.Payload))
	}
	return min(max(1, int(math.Ceil(bytes/freshWindow))), s.MaxLanes)
}
