package governor

import (
	"math"
	"time"
)

// Bounds on the initial window, which is sent before the receiver has reported. A large one
// saves round trips on a fast link. But a token bucket can make a slow link look fast, and
// what is then wasted should be a small part of the payload.
const (
	// minInitialWindow is a little over minSampleBytes, so that it yields a rate sample.
	minInitialWindow = 6 * packetSize
	// A small payload may start with as little as minModestWindow. Headers add up to one part in
	// headerDivisor to it.
	minModestWindow = freshWindow * 2 / 3
	headerDivisor   = 10
	// Above one lane's window and up to usualInitialWindow (150 kB), the window is at most the
	// payload over usualPayloadDivisor. Up to maxInitialWindow (3.7 MB), largePayloadDivisor applies.
	usualInitialWindow  = 4 * freshWindow
	usualPayloadDivisor = 10
	// On a long path a round trip is dearer, and the first two are replaced by these.
	longInitialWindow   = 10 * freshWindow
	longPayloadDivisor  = 6
	maxInitialWindow    = 96 * freshWindow
	largePayloadDivisor = 28
	// If the handshake gave no usable rate, the payload over blindPayloadDivisor is risked.
	blindPayloadDivisor = 100
	// Until the rate is measured, each byte that the receiver reports allows reportedGain more.
	reportedGain = 4
	// The first lanes' windows add up to no more than lanePayloadShare of the payload. A payload
	// under minLanePayload gets one lane, whose window doubles as soon as a second lane could open.
	lanePayloadShare = 0.4
	minLanePayload   = 4 * freshWindow
)

// How far to trust the handshake.
const (
	// handshakeTimeout is when quic-go repeats a handshake's first packets: twice its
	// default initial RTT of 100 ms.
	handshakeTimeout = 200 * time.Millisecond
	// Under minTimedRTT, a handshake's spacing may show the processors' delays and not a loss.
	minTimedRTT = 10 * time.Millisecond
	// A queue or a loss may have held the handshake up, so the minimum RTT can turn out shorter
	// than its RTT. The guess follows that by at most maxRTTCorrection times.
	maxRTTCorrection = 4
	// A handshake is too short to time a link much faster than fastestGuess bytes a second. Such
	// a guess is only a lower bound, so the initial window has fastGain in place of startup's gain.
	fastestGuess = 1e6
	fastGain     = 2 * startupGain
)

// A Start is what is known of a link when its first lane opens.
type Start struct {
	// RTT is the round-trip time of the handshake.
	RTT time.Duration
	// Guess is the rate at which the handshake's packets arrived, in bytes a second, or 0.
	Guess int64
	// Payload is about how many bytes there are to send, or negative if that is unknown.
	Payload int64
	// MaxLanes is the user's limit on lanes. Limit is that on bytes a second, or 0 for none.
	MaxLanes int
	Limit    int64
	// Delivered is the bytes that the receiver had reported of the link before.
	Delivered int64
	// Ceiling is that of the link's last governor, or 0.
	Ceiling float64
	// Metered says that the link's bytes are costly to the user.
	Metered bool
}

// rtt is never zero, although a coarse clock may have measured that.
func (s Start) rtt() time.Duration { return max(s.RTT, time.Millisecond) }

// guess is the rate to start from, in bytes a second. If fewer than two of the handshake's
// packets arrived in each round trip, some were lost, and their spacing says nothing about the rate.
func (s Start) guess() float64 {
	rtt := s.rtt().Seconds()
	if s.Ceiling > 0 {
		return min(float64(s.Guess), s.Ceiling)
	}
	if s.Guess > 0 && float64(s.Guess)*rtt < 2*minPacketSize && s.RTT > minTimedRTT && s.RTT < handshakeTimeout {
		return max(float64(s.Guess), float64(min(s.Payload/blindPayloadDivisor, usualInitialWindow))/startupGain/rtt)
	}
	return float64(s.Guess)
}

// initialWindow is how many bytes to send in the first round trip.
func (s Start) initialWindow() float64 {
	most := int64(usualInitialWindow)
	switch {
	case s.Metered:
		most = s.modestWindow()
	case s.Payload >= 0 && s.RTT > handshakeTimeout:
		most = max(s.modestWindow(), min(s.Payload/longPayloadDivisor, longInitialWindow), min(s.Payload/largePayloadDivisor, maxInitialWindow))
	case s.Payload >= 0:
		most = max(s.modestWindow(), min(s.Payload/usualPayloadDivisor, usualInitialWindow), min(s.Payload/largePayloadDivisor, maxInitialWindow))
	}
	// The link carried a full packet within the handshake's RTT. One packet for each RTT in a
	// second is therefore at most a second's worth.
	least := min(max(minInitialWindow, minPacketSize/s.rtt().Seconds()), freshWindow)
	if s.Ceiling > 0 {
		most = min(most, int64(max(minInitialWindow, 2*s.Ceiling*s.rtt().Seconds())))
	}
	gain := startupGain
	if s.guess() >= fastestGuess {
		gain = fastGain
	}
	return min(max(least, gain*s.guess()*s.rtt().Seconds()), float64(most))
}

// modestWindow is the smallest initial window with which one lane sends the payload in as few round
// trips as with a full one. The lane's second flight is the initial window plus freshWindow, and each
// later flight is as large as all before it plus freshWindow.
func (s Start) modestWindow() int64 {
	if s.Payload < 0 {
		return freshWindow
	}
	bytes := s.Payload + s.Payload/headerDivisor
	for bytes > freshWindow {
		bytes = (bytes - freshWindow) / 2
	}
	return max(bytes, minModestWindow)
}

// bandwidth is the estimate at which startup's window is the initial window.
func (s Start) bandwidth(minRTT time.Duration) float64 {
	return s.initialWindow() / startupWindowGain / max(minRTT, s.rtt()/maxRTTCorrection).Seconds()
}

// Lanes returns how many lanes the link should open at once.
func (s Start) Lanes() int {
	bytes := growTo*s.initialWindow() - freshWindow/2 // rounds to the nearest number
	switch {
	case s.Metered, s.Payload >= 0 && s.Payload < minLanePayload:
		return 1
	case s.guess()*slowHandshake.Seconds() < handshakeBytes:
		bytes = min(bytes, s.guess()*s.rtt().Seconds()/2) // on a slow link, half the guessed BDP
	case s.RTT > handshakeTimeout:
		// Lanes for the second round trip would otherwise open too late.
		bytes = max(2*s.initialWindow(), min(growTo*s.guess()*s.rtt().Seconds(), float64(s.Payload)))
	}
	if s.Payload >= 0 {
		bytes = min(bytes, lanePayloadShare*float64(s.Payload))
	}
	return min(max(1, int(math.Ceil(bytes/freshWindow))), s.MaxLanes)
}

// awaitsReport reports that the link has sent its initial window, and all that the receiver's counts
// have earned since. Acknowledgements alone would not do: after a flood, one lane's can make
// another's lost packets look settled.
func (g *Governor) awaitsReport() bool {
	if g.phase != startup || g.bandwidth.measured() {
		return false
	}
	return float64(g.inFlight.sent+g.inFlight.given) >= g.start.initialWindow()+handshakeBytes+reportedGain*g.reported()
}

// reported is the bytes that the receiver has counted since the Start.
func (g *Governor) reported() float64 { return float64(max(0, g.report.bytes-g.start.Delivered)) }
