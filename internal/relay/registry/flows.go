package registry

import (
	"net/netip"
	"time"

	"github.com/udmtransfer/udm/internal/relay/message"
)

const (
	// callTime is how long a call waits to be accepted, after it was last repeated.
	callTime = 5 * time.Second
	// flowTime is how long a flow lasts without a packet from its dialler. QUIC sends one every 15 s.
	flowTime = time.Minute
)

// A flow joins one socket of a dialler to one leg of a listener.
type flow struct {
	dialler Peer
	tag     message.Tag
	leg     *leg // nil until the call is accepted
	heardAt time.Time
}

func networkOf(p Peer) netip.Prefix {
	network, _ := p.Addr.Addr().Prefix(min(64, p.Addr.Addr().BitLen())) // fails only for a bad length
	return network
}

// call offers a call to the listener on all its legs. The listener chooses one, since only it can
// tell which of them work.
func (r *Registry) call(q *request) {
	l, f, network := r.holders[q.Tag].listener, r.flows[q.ID], networkOf(q.from)
	switch {
	case l == nil:
		r.refuse(q, message.NoListener)
		return
	case f != nil && (!f.dialler.is(q.from) || f.tag != q.Tag):
		return
	case f != nil:
	case len(r.flows) >= r.limits.Flows, r.counts.Calls >= r.limits.Calls, r.callsOfNetwork[network] >= r.limits.CallsOfNetwork, r.flowsOfTag[q.Tag] >= r.limits.FlowsOfTag:
		r.refuse(q, message.Full)
		return
	default:
		f = &flow{dialler: q.from, tag: q.Tag}
		r.flows[q.ID] = f
		r.count(f, 1)
	}
	f.heardAt = q.now
	l.sendToLegs(q, message.Message{Kind: message.Incoming, ID: q.ID, Tag: q.Tag, Observed: q.from.Addr, Stream: q.from.Conn != 0, Body: q.Body})
}

func (r *Registry) accept(q *request) {
	f := r.flows[q.ID]
	if f == nil || r.holders[f.tag].listener == nil || !r.signer.Verify(&q.Message) {
		return
	}
	// A listener takes a stream on a new connection, and datagrams on a leg.
	g, stream := r.holders[f.tag].legs[q.Leg], f.dialler.Conn != 0
	if g == nil || stream && (q.from.Conn == 0 || q.from.is(f.dialler) || r.legsByConn[q.from.Conn] != nil) || !stream && !g.peer.is(q.from) {
		return
	}
	q.send(f.dialler, message.Message{Kind: message.Answer, ID: q.ID, Body: q.Body})
	switch {
	case stream:
		q.result.Join = f.dialler.Conn
		r.counts.Accepted++
		r.endFlow(q.ID, f)
	case g.peer.Conn != 0: // The answer has told the dialler to call by TCP.
		r.endFlow(q.ID, f)
	default:
		if f.leg == nil {
			r.counts.Accepted++
		}
		r.count(f, -1)
		f.leg = g
		r.count(f, 1)
	}
}

// forward passes a packet between the two addresses of its flow, and nowhere else.
func (r *Registry) forward(q *request) {
	f := r.flows[q.ID]
	var to Peer
	switch open := f != nil && f.leg != nil && f.leg.listener != nil && f.leg.peer.Conn == 0; {
	case open && q.from.is(f.dialler):
		to, f.heardAt = f.leg.peer, q.now
	case open && q.from.is(f.leg.peer):
		to = f.dialler
	case q.Kind == message.Data:
		r.refuse(q, message.UnknownFlow)
	}
	if to.Addr.IsValid() {
		q.result.Sends = append(q.result.Sends, Send{to, q.packet})
		r.counts.ForwardedPackets++
		r.counts.ForwardedBytes += int64(len(q.packet))
	}
	if q.Kind == message.Hangup && f != nil && q.from.is(f.dialler) {
		r.endFlow(q.ID, f)
	}
}

// count adds a flow to the counts that the limits apply to, or with -1 takes it out.
func (r *Registry) count(f *flow, change int) {
	if f.leg != nil {
		add(r.flowsOfTag, f.tag, change)
		return
	}
	r.counts.Calls += change
	add(r.callsOfNetwork, networkOf(f.dialler), change)
}

func add[K comparable](counts map[K]int, key K, change int) {
	if counts[key] += change; counts[key] == 0 {
		delete(counts, key)
	}
}

func (r *Registry) endFlow(id message.ID, f *flow) {
	r.count(f, -1)
	delete(r.flows, id)
}

func (r *Registry) expireFlows(now time.Time) {
	for id, f := range r.flows {
		if silence := now.Sub(f.heardAt); silence > flowTime || f.leg == nil && silence > callTime || f.leg != nil && f.leg.listener == nil {
			r.endFlow(id, f)
		}
	}
}
