package playout

import (
	"math"
	"time"

	"github.com/udmtransfer/udm/internal/feed"
)

// Never is the time of a wake-up that is not needed.
const Never = time.Duration(math.MaxInt64)

// maxRelease bounds the symbols of one ReleaseSome.
const maxRelease = 64

// ReleaseSome appends what should be written next to out: whole datagrams, or pieces of a stream.
// They never change. The caller must write them before it calls again, and must call again at
// wakeAt, or sooner if there is news.
//
// A datagram is judged by when it is released, so it must not then wait behind others for a slow
// output. That is why a call ends with the first symbol that completes any.
func (p *Playout) ReleaseSome(now time.Duration, out [][]byte) (_ [][]byte, wakeAt time.Duration) {
	p.written = p.window.head
	if !p.pulse.Synced {
		return out, Never
	}
	offset, before := feed.Micros(p.pulse.Offset), len(out)
	for range maxRelease {
		s, due := p.next(now - offset)
		switch {
		case s != nil:
			out = p.take(now-offset, s, out)
		case p.window.head > p.written:
			return out, now // The next call shows that all this is written.
		case due == Never:
			return out, Never
		default:
			return out, due + offset
		}
		if p.datagrams && len(out) > before {
			break
		}
	}
	return out, now
}

// Release is ReleaseSome for an output that takes no time, as in a simulation. It appends all that
// is due, so wakeAt is after now.
func (p *Playout) Release(now time.Duration, out [][]byte) (_ [][]byte, wakeAt time.Duration) {
	for wakeAt = now; wakeAt <= now; {
		out, wakeAt = p.ReleaseSome(now, out)
	}
	return out, wakeAt
}

// dropLate counts and frees the datagrams whose deadline has passed. While the output is blocked,
// nothing is released, and they would otherwise fill the window.
func (p *Playout) dropLate(now time.Duration) {
	if !p.datagrams || !p.pulse.Synced {
		return
	}
	senderNow := now - feed.Micros(p.pulse.Offset)
	for {
		s, _ := p.next(senderNow)
		if s == nil || senderNow-s.Stamp <= p.latency {
			return
		}
		p.take(senderNow, s, nil)
	}
}

// next returns the symbol at the head. In a feed of datagrams, it first skips a gap there that is no
// longer worth waiting for. If there is no symbol, due is when the wait for it ends. Both times are
// by the sender's clock.
func (p *Playout) next(now time.Duration) (s *feed.Source, due time.Duration) {
	w := &p.window
	if s = w.atHead(); s != nil || !p.datagrams {
		return s, Never
	}
	// A gap is given up if the sender has done so, or if it is about to make a later symbol late.
	// Symbols that are late already are no reason to give up on earlier ones.
	givenUp, due := p.pulse.Floor, Never
	if timely := w.firstSince(now - p.latency); timely != nil {
		if due = timely.Stamp + p.latency - feed.Guard(p.latency); due <= now {
			givenUp = max(givenUp, timely.Position)
		}
	}
	w.skipTo(min(givenUp, w.gapEnd()))
	if s = w.atHead(); s == nil { // So the head has reached the floor.
		p.records.giveUp(p.pulse.FloorRecord)
	}
	return s, due
}

// take moves the head past its symbol, and appends what that symbol completes to out.
func (p *Playout) take(now time.Duration, s *feed.Source, out [][]byte) [][]byte {
	p.window.skipTo(s.Position + 1)
	return p.records.take(now, s, out)
}
