// Package link decides the health of each network path, holds it to its cap, and
// says when to dial it again. It does no I/O and reads no clock: a session reports
// what happened and when, and acts on the answers.
package link

import (
	"cmp"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link/governor"
)

// A Spec is what the user asked of a link. The fields are those of transport.Link.
type Spec struct {
	Name      string
	Rate, Cap int64
	Backup    bool
	MaxLanes  int
	Only      event.Protocol // the one to use, if the user has said; known only to the dialler
}

// Metered reports whether the user counts the link's bytes.
func (s Spec) Metered() bool { return s.Backup || s.Cap > 0 || s.Rate > 0 }

// A View is what is known of a link at one moment. Other packages get copies of it.
type View struct {
	event.LinkStatus
	Spec Spec
	// Start is what the governor learns from the first handshake of the current generation.
	Start governor.Start
	// Traffic counts all lanes that the link has had in this session. Window is the sum of the
	// congestion windows of the open lanes.
	Traffic lane.Counters
	Window  int64
	// LatestRTT is the least round trip measured in the last tick, or 0.
	LatestRTT, MinRTT time.Duration
	// Skipped is how many ticks were left out before the last one, because nothing happened.
	Skipped int
	// HeardAt is when a receiver last got symbols or a pulse on the link.
	HeardAt time.Time
	Budget

	sparsePulses bool // see pulse.go
	crowded      bool // see crowd.go
	generation   generation
	shapedTo     int64     // as in Use
	aliveAt      time.Time // at a sender the last acknowledgement, at a receiver the last data
}

// A generation is the lanes that share one socket. Dialling afresh begins the next.
type generation struct {
	number  int64
	began   time.Time
	bytes   int64         // Status.Bytes when it began
	reused  bool          // its first lane is on the connection of an earlier session
	greeted bool          // the other end has greeted on one of its lanes
	grace   time.Duration // see grace.go
}

// stale reports a connection that has never been greeted on again. If it fails, it may only have
// been forgotten by a NAT or by the listener.
func (g *generation) stale() bool { return g.reused && !g.greeted }

// A Link is one network path, as one session knows it.
type Link struct {
	table     *Table
	view      View
	deviation time.Duration // of the round trip
	wantLanes int
	pulse     int64 // the sequence number of the newest pulse received
	use       Use
	idleAt    time.Time // when a sender last had no symbols in flight on the link
	admission admission
	redial    redial
	throttle  throttle
	cutoffs   cutoffs

	unheardWrites unheardWrites

	inheritedWireBytes int64 // of earlier sessions of the transfer
	bytesAtLastRate    int64
}

// View returns the link as it is now.
func (l *Link) View() View { return l.view }

// Generation is the number of the current generation, or 0 before the first.
func (l *Link) Generation() int64 { return l.view.Generation() }

// Generation is that of the Link.
func (v *View) Generation() int64 { return v.generation.number }

// Described reports whether the link has its Spec. A listener learns that from
// the link's first lane.
func (l *Link) Described() bool { return l.view.Spec.MaxLanes > 0 }

// Describe sets the link's Spec.
func (l *Link) Describe(spec Spec) {
	// This keeps the handshakes of a link's lanes to a hundredth of its cap.
	const capPerLane = 1 << 20
	spec.MaxLanes = cmp.Or(spec.MaxLanes, framing.MaxLanes)
	if spec.Cap > 0 {
		spec.MaxLanes = int(min(int64(spec.MaxLanes), 1+spec.Cap/capPerLane))
	}
	l.view.Spec, l.view.Name, l.view.limit, l.wantLanes = spec, spec.Name, spec.Cap, 1
}

// Inherit carries a link's totals over from the last session of the transfer.
func (l *Link) Inherit(old event.LinkStatus) {
	l.view.Symbols, l.view.Bytes, l.bytesAtLastRate, l.inheritedWireBytes = old.Symbols, old.Bytes, old.Bytes, old.WireBytes
}

// Hello returns a greeting with the link's part filled in.
func (l *Link) Hello() *framing.Hello {
	v := &l.view
	return &framing.Hello{
		Link: v.Index, Links: l.table.announced(), Generation: v.generation.number, Bandwidth: v.Start.Guess,
		Name: v.Name, Backup: v.Spec.Backup, Rate: v.Spec.Rate, Cap: v.offer(), MaxLanes: v.Spec.MaxLanes,
	}
}

// TakeHello takes the link's description and cap from a dialler's greeting.
func (l *Link) TakeHello(h *framing.Hello) {
	if !l.Described() {
		l.Describe(Spec{Name: h.Name, Backup: h.Backup, Rate: h.Rate, Cap: h.Cap, MaxLanes: h.MaxLanes})
	}
	if current := l.Generation(); h.Generation >= current {
		l.view.takeOffer(h.Cap, h.Generation > current)
	}
}

// Restart begins a generation. What was measured of the link is replaced with what the handshake of
// the generation's first lane has shown.
func (l *Link) Restart(now time.Time, number int64, handshake lane.Handshake) {
	v := &l.view
	if l.admission.refused() || v.generation.stale() || l.table.idle {
		v.generation = generation{} // the link did not fail, so it needs no grace period
	}
	if oldRate, trial := l.throttle.restart(now, l.delivered()); trial {
		handshake.Rate = min(handshake.Rate, 1+2*oldRate) // the link may really be slow
	}
	if lane.IsStream(handshake.Protocol) {
		l.throttle.trial = trial{}
	} else {
		l.redial.quicTriedAt = time.Time{}
	}
	if handshake.Reused {
		l.redial.quicTriedAt = now // an earlier session has tried
	}
	// A link that is still queued carries no symbols until it is greeted.
	l.unheardWrites, l.admission.turnedAway, l.admission.held = unheardWrites{}, l.admission.state == queued, false
	v.MinRTT, v.RTT, v.Protocol = 0, handshake.RTT, handshake.Protocol
	v.generation = generation{number: number, began: now, bytes: v.Bytes, reused: handshake.Reused, grace: v.nextGrace()}
	v.Start = governor.Start{
		RTT: handshake.RTT, Guess: handshake.Rate, Payload: l.table.payload,
		MaxLanes: v.Spec.MaxLanes, Limit: v.Spec.Rate, Metered: v.Spec.Metered(),
	}
	// A sender's governor asks for lanes itself. A receiver does not wait to be told.
	l.wantLanes = 1
	if !l.table.sending && !l.table.frugal {
		l.wantLanes = v.Start.Lanes()
	}
}

// A Use is what a sender does with a link.
type Use struct {
	// InFlight says that some symbols are not yet reported.
	InFlight bool
	// Idle says that the link could carry more than there is to send.
	Idle bool
	// Delivered is the link's bytes as the receiver has reported them.
	Delivered int64
	Lanes     int // that the link should have
	Loss      float64
	// ShapedTo is the bytes a second to which the link's packets are held, or 0.
	ShapedTo int64
	// AtRisk is the bytes in flight, which may have to be sent again, and SymbolSize is
	// the least that can be sent. Both decide whether the cap leaves room.
	AtRisk, SymbolSize int64
}

// SetUse records what the sender does with the link, and marks the link as capped if its cap leaves
// the sender no room.
func (l *Link) SetUse(u Use) {
	l.view.Loss, l.view.shapedTo, l.wantLanes, l.use = u.Loss, u.ShapedTo, u.Lanes, u
	l.view.Capped = l.view.Capped || l.view.exhausted(u.AtRisk, u.SymbolSize)
}

// TakePulse is SetUse at a receiver, which learns of the use from pulses. It ignores a pulse that a
// newer one has overtaken.
func (l *Link) TakePulse(p *framing.Pulse) {
	if p.Sequence > l.pulse {
		l.pulse, l.view.Capped = p.Sequence, l.view.Capped || p.Capped
		l.SetUse(Use{Lanes: min(p.Lanes, l.view.Spec.MaxLanes), Loss: float64(p.Loss) / 10000, Idle: p.Idle})
	}
}

// delivered is the bytes of packets that have reached the receiver on this link.
func (l *Link) delivered() int64 {
	if l.table.sending {
		return l.use.Delivered
	}
	return l.view.Traffic.Received
}

// Heard records that a pulse or a symbol has arrived. If its lane has been closed meanwhile, that
// is no sign that the link works.
func (l *Link) Heard(now time.Time, laneOpen bool) {
	l.view.HeardAt = now
	if laneOpen {
		l.view.aliveAt = now
	}
}

// AddSymbols counts symbols that were sent or received, and their bytes.
func (l *Link) AddSymbols(symbols, bytes int64) {
	l.view.Symbols += symbols
	l.view.Bytes += bytes
}
