package registry

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/relay/message"
)

const (
	// LegTime is how long a leg lasts without being renewed.
	LegTime = 65 * time.Second
	// pingTime is how long a listener has to show that it is still there, once another wants its tag.
	pingTime = 2 * time.Second
)

// A listener is one process that waits for calls. It exists while it has a leg.
type listener struct {
	id   message.ID
	legs [message.MaxLegs]*leg
	// tags is the list of this version, as far as it has arrived. Until it is whole, the listener
	// also holds those of older versions.
	version, total uint32
	tags, older    []message.Tag
	taken          []message.Tag // those of tags that another listener holds
	pingedAt       time.Time     // of the first Ping that is unanswered
}

// A leg is one of a listener's ways to the relay.
type leg struct {
	listener  *listener // nil once the leg has ended
	number    uint8
	peer      Peer
	renewedAt time.Time
}

// A holding says whose a tag is, and the last version of that listener's list that had it.
type holding struct {
	*listener
	version uint32
}

func (r *Registry) register(q *request) {
	l := r.listeners[q.ID]
	if !r.hasRoomFor(l, q) {
		r.refuse(q, message.Full)
		return
	}
	if other := r.legsByConn[q.from.Conn]; other != nil && (l == nil || other != l.legs[q.Leg]) {
		return // A connection is one leg.
	}
	if l == nil {
		l = &listener{id: q.ID}
		r.listeners[q.ID] = l
	}
	r.renew(l, q)
	if q.Version > l.version {
		l.version, l.total = q.Version, q.Total
		l.older, l.tags, l.taken = append(l.older, l.tags...), nil, nil
	}
	if q.Version == l.version && int(q.Offset) == len(l.tags) {
		added := q.Tags[:min(len(q.Tags), int(l.total)-len(l.tags))]
		l.tags, l.taken = append(l.tags, added...), append(l.taken, added...)
		r.counts.Tags += len(added)
	}
	if len(l.tags) == int(l.total) {
		r.release(l, l.older, true)
		l.older = nil
	}
	var rival *listener
	l.taken = slices.DeleteFunc(l.taken, func(tag message.Tag) bool {
		holder := r.claim(q.now, l, tag)
		if holder != l && rival == nil {
			rival = holder
		}
		return holder == l
	})
	q.send(q.from, message.Message{
		Kind: message.Registered, ID: q.ID, Cookie: r.cookie(q.now, q.from), Observed: q.from.Addr,
		Version: l.version, Offset: uint32(len(l.tags)), Taken: uint32(len(l.taken)),
	})
	if rival != nil {
		r.ping(rival, q)
	}
}

// hasRoomFor takes a nil listener for a new one.
func (r *Registry) hasRoomFor(l *listener, q *request) bool {
	return (l != nil || len(r.listeners) < r.limits.Listeners) && q.Total <= uint32(r.limits.TagsOfListener) && r.counts.Tags+len(q.Tags) <= r.limits.Tags
}

// renew makes a leg or moves it. Its flows follow it to a new address.
func (r *Registry) renew(l *listener, q *request) {
	g := l.legs[q.Leg]
	if g == nil {
		g = &leg{listener: l, number: q.Leg}
		l.legs[q.Leg] = g
		r.counts.Legs++
	}
	delete(r.legsByConn, g.peer.Conn)
	g.peer, g.renewedAt, l.pingedAt, q.result.Leg = q.from, q.now, time.Time{}, true
	if q.from.Conn != 0 {
		r.legsByConn[q.from.Conn] = g
	}
}

// claim gives a tag to l if it can, and returns its holder. A listener that still answers keeps its
// tags, so a second one with the same key cannot take its transfers. One that was killed soon loses them.
func (r *Registry) claim(now time.Time, l *listener, tag message.Tag) *listener {
	if holder := r.holders[tag].listener; holder != nil && holder != l {
		if holder.pingedAt.IsZero() || now.Sub(holder.pingedAt) < pingTime {
			return holder
		}
		for _, g := range holder.legs {
			r.endLeg(g)
		}
	}
	r.holders[tag] = holding{l, l.version}
	return l
}

func (r *Registry) ping(l *listener, q *request) {
	before := len(q.result.Sends)
	l.sendToLegs(q, message.Message{Kind: message.Ping, ID: l.id})
	if len(q.result.Sends) > before && l.pingedAt.IsZero() {
		l.pingedAt = q.now
	}
}

func (l *listener) sendToLegs(q *request, m message.Message) {
	for _, g := range l.legs {
		if g != nil {
			q.send(g.peer, m)
		}
	}
}

// release takes tags from a listener. With keepCurrent, those of its current version stay.
func (r *Registry) release(l *listener, tags []message.Tag, keepCurrent bool) {
	r.counts.Tags -= len(tags)
	for _, tag := range tags {
		if h := r.holders[tag]; h.listener == l && (!keepCurrent || h.version != l.version) {
			delete(r.holders, tag)
		}
	}
}

func (r *Registry) leave(q *request) {
	if l := r.listeners[q.ID]; l != nil && l.legs[q.Leg] != nil && l.legs[q.Leg].peer.is(q.from) {
		r.endLeg(l.legs[q.Leg])
	}
}

// Closed is told of each TCP connection that has ended.
func (r *Registry) Closed(conn uint64) { r.endLeg(r.legsByConn[conn]) }

// endLeg does nothing for nil.
func (r *Registry) endLeg(g *leg) {
	if g == nil {
		return
	}
	l := g.listener
	delete(r.legsByConn, g.peer.Conn)
	l.legs[g.number], g.listener = nil, nil
	if r.counts.Legs--; l.legs == [message.MaxLegs]*leg{} {
		r.release(l, slices.Concat(l.older, l.tags), false)
		delete(r.listeners, l.id)
	}
}

func (r *Registry) expireLegs(now time.Time) {
	for _, l := range r.listeners {
		for _, g := range l.legs {
			if g != nil && now.Sub(g.renewedAt) > LegTime {
				r.endLeg(g)
			}
		}
	}
}
