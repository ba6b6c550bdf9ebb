// Package registry is all that a relay knows and decides: who listens under which tags, which flows
// are open, and where each message goes. It takes a packet and the time, and returns what to send.
package registry

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/relay/message"
)

// Limits bound the tables of a Registry.
type Limits struct {
	Listeners, Tags, TagsOfListener int
	Flows, FlowsOfTag               int
	// Calls are the flows that no listener has accepted yet. A network is an IPv4 address or an IPv6 /64.
	Calls, CallsOfNetwork int
}

// DefaultLimits are those of udmrelay.
var DefaultLimits = Limits{
	Listeners: 10_000, Tags: 500_000, TagsOfListener: 100_001,
	Flows: 65_536, FlowsOfTag: 8192, Calls: 8192, CallsOfNetwork: 256,
}

// cookieTime is how long a cookie is issued for. It is accepted for as long again.
const cookieTime = time.Minute

// A Peer is where a message comes from, and where one can be sent.
type Peer struct {
	Addr netip.AddrPort
	// Conn numbers a TCP connection from 1, and is 0 for UDP.
	Conn uint64
	// Socket and Local are the relay's socket and address that the peer has sent to.
	Socket int
	Local  netip.Addr
}

func (p Peer) is(other Peer) bool { return p.Addr == other.Addr && p.Conn == other.Conn }

func (p Peer) wireSize(packet []byte) int { return len(packet) + lane.UDPHeaders(p.Addr.Addr()) }

// A Send is a packet to send.
type Send struct {
	To     Peer
	Packet []byte
}

// A Result is what a relay must do for one packet. It is valid until it is given to Handle again.
type Result struct {
	Sends []Send
	// Leg says that the packet has made or renewed a leg.
	Leg bool
	// Join, if not 0, is the dialler's connection to which the packet's own is to be joined.
	Join uint64
}

// Counts are a Registry's present sizes, and what it has done since it began.
type Counts struct {
	Listeners, Legs, Tags, Flows, Calls int
	Accepted, Malformed                 int64
	ForwardedPackets, ForwardedBytes    int64
	Refused                             [message.UnknownFlow + 1]int64 // by reason
}

// A Registry is the state of one relay. It is not safe for concurrent use.
type Registry struct {
	limits Limits
	signer message.Signer
	secret [32]byte // of cookies
	began  time.Time

	listeners      map[message.ID]*listener
	holders        map[message.Tag]holding
	legsByConn     map[uint64]*leg
	flows          map[message.ID]*flow
	flowsOfTag     map[message.Tag]int
	callsOfNetwork map[netip.Prefix]int
	counts         Counts
}

// New returns an empty Registry. secret must be random.
func New(now time.Time, signer message.Signer, secret [32]byte, limits Limits) *Registry {
	return &Registry{
		limits: limits, signer: signer, secret: secret, began: now,
		listeners: make(map[message.ID]*listener), holders: make(map[message.Tag]holding), legsByConn: make(map[uint64]*leg),
		flows: make(map[message.ID]*flow), flowsOfTag: make(map[message.Tag]int), callsOfNetwork: make(map[netip.Prefix]int),
	}
}

// Counts returns the figures for metrics.
func (r *Registry) Counts() Counts {
	counts := r.counts
	counts.Listeners, counts.Flows = len(r.listeners), len(r.flows)-counts.Calls
	return counts
}

// A request is a message that is being handled.
type request struct {
	message.Message
	now    time.Time
	from   Peer
	packet []byte
	result *Result
	// budget is how many more bytes may be sent, headers included.
	budget int
}

// send adds a message to the result, unless the relay would then send more than it has received.
func (q *request) send(to Peer, m message.Message) {
	if packet := m.Encode(); to.wireSize(packet) <= q.budget {
		q.budget -= to.wireSize(packet)
		q.result.Sends = append(q.result.Sends, Send{to, packet})
	}
}

// Handle takes one packet. The result may point into it.
func (r *Registry) Handle(now time.Time, from Peer, packet []byte, result *Result) {
	*result = Result{Sends: result.Sends[:0]}
	m, ok := message.Parse(packet)
	q := request{m, now, from, packet, result, from.wireSize(packet)}
	switch {
	case !ok:
		r.counts.Malformed++
	case m.Kind == message.Data, m.Kind == message.Note, m.Kind == message.Hangup:
		r.forward(&q)
	case m.Kind == message.Accept:
		r.accept(&q)
	case m.Kind != message.Hello && m.Kind != message.Call && m.Kind != message.Register && m.Kind != message.Leave:
		r.counts.Malformed++ // It is never answered, so two relays cannot be set against each other.
	case m.Kind == message.Hello || !r.isProved(&q):
		q.send(from, message.Message{Kind: message.Challenge, ID: m.ID, Cookie: r.cookie(now, from), Observed: from.Addr})
	case m.Kind == message.Call:
		r.call(&q)
	case !r.signer.Verify(&q.Message):
		r.refuse(&q, message.WrongKey)
	case m.Kind == message.Register:
		r.register(&q)
	default:
		r.leave(&q)
	}
}

// Expire forgets the legs and the flows that have been silent for too long. Call it every second or so.
func (r *Registry) Expire(now time.Time) {
	r.expireLegs(now)
	r.expireFlows(now)
}

func (r *Registry) refuse(q *request, why message.Reason) {
	r.counts.Refused[why]++
	q.send(q.from, message.Message{Kind: message.Refusal, ID: q.ID, Reason: why})
}

// cookie is a function of the peer and the time, so a peer that has not proved its address costs no memory.
func (r *Registry) cookie(now time.Time, p Peer) message.Cookie {
	signed, _ := p.Addr.AppendBinary(nil) // never fails
	signed = binary.BigEndian.AppendUint64(signed, p.Conn)
	mac := hmac.New(sha256.New, r.secret[:])
	mac.Write(binary.BigEndian.AppendUint64(signed, uint64(now.Sub(r.began)/cookieTime)))
	return message.Cookie(mac.Sum(nil))
}

func (r *Registry) isProved(q *request) bool {
	current, previous := r.cookie(q.now, q.from), r.cookie(q.now.Add(-cookieTime), q.from)
	return hmac.Equal(q.Cookie[:], current[:]) || hmac.Equal(q.Cookie[:], previous[:])
}
