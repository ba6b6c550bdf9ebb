package relay

import (
	"cmp"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/relay/message"
)

const (
	// maxExtra is a Data message's header, and what a direct path over IPv6 adds to a link over IPv4.
	maxExtra = message.HeaderSize + lane.UDPHeadersIPv6 - lane.UDPHeadersIPv4
	// ackTime is how long after a packet its acknowledgement may leave. That needs no answer.
	ackTime = 100 * time.Millisecond
)

// A meter counts the wire bytes that QUIC knows nothing of, so that caps and rates hold.
type meter struct{ out, in atomic.Int64 }

func (m *meter) take() (out, in int64) { return m.out.Swap(0), m.in.Swap(0) }

// A flow is one end of a call by UDP that was accepted. It is safe for concurrent use.
type flow struct {
	id      message.ID
	seal    seal
	sockets *sockets
	relay   netip.AddrPort
	peer    *net.UDPAddr // what quic-go calls the other end
	meter   *meter

	mu      sync.Mutex
	puncher puncher
	heardAt time.Time
	// unansweredSince is the time of the first packet that the other end should have answered by
	// now, or the zero Time.
	unansweredSince time.Time
}

// begin probes the other end's addresses for the first time.
func (f *flow) begin(now time.Time, addresses ...netip.AddrPort) {
	f.mu.Lock()
	for _, address := range addresses {
		f.puncher.add(address)
	}
	f.heardAt = now
	probes := f.puncher.due(now, 0)
	f.mu.Unlock()
	f.probe(probes...)
}

// send takes a packet from quic-go.
func (f *flow) send(packet []byte) {
	now := time.Now()
	f.mu.Lock()
	to, probes := cmp.Or(f.puncher.direct, f.relay), f.puncher.due(now, len(packet))
	if f.unansweredSince.IsZero() && now.Sub(f.heardAt) > ackTime {
		f.unansweredSince = now
	}
	f.mu.Unlock()
	b := buffers.Get().(*buffer)
	defer buffers.Put(b)
	_ = f.sockets.write(message.AppendData(b[:0], f.id, packet), to) // It counts as lost.
	f.meter.out.Add(f.extra(to))
	f.probe(probes...)
}

func (f *flow) extra(via netip.AddrPort) int64 {
	return int64(message.HeaderSize + max(0, lane.UDPHeaders(via.Addr())-lane.UDPHeaders(f.peer.AddrPort().Addr())))
}

// receive takes a message that has the flow's ID. QUIC authenticates what is in Data, so that may come from anywhere.
func (f *flow) receive(m message.Message, size int, from netip.AddrPort, conn *packetConn) {
	if m.Kind != message.Data {
		f.meter.in.Add(int64(size + lane.UDPHeaders(from.Addr())))
		f.takeProbe(m, from)
		return
	}
	now := time.Now()
	f.mu.Lock()
	if f.heardAt, f.unansweredSince = now, (time.Time{}); f.seal.isListener {
		f.puncher.follow(from)
	}
	probes := f.puncher.due(now, len(m.Body))
	f.mu.Unlock()
	f.meter.in.Add(f.extra(from))
	f.probe(probes...)
	conn.deliver(m.Body, f.peer)
}

// takeProbe handles Probe and Echo. Both hold the address that the probe was sent to, so an echo
// proves that address and no other.
func (f *flow) takeProbe(m message.Message, from netip.AddrPort) {
	var target netip.AddrPort
	layout := func(c *message.Coder) { c.Address(&target) }
	if m.Kind != message.Probe && m.Kind != message.Echo || !f.seal.open(scope{kind: m.Kind, flow: f.id}, m.Body, layout) {
		return
	}
	f.mu.Lock()
	reply := m.Kind == message.Probe && f.puncher.probed(from)
	if m.Kind == message.Echo && sameAddress(target, from) {
		f.puncher.echoed(from)
	}
	f.mu.Unlock()
	if m.Kind == message.Probe {
		f.post(message.Echo, from, layout)
	}
	if reply {
		f.probe(from)
	}
}

func (f *flow) probe(addresses ...netip.AddrPort) {
	for _, to := range addresses {
		f.post(message.Probe, to, func(c *message.Coder) { c.Address(&to) })
	}
}

// post seals a message and sends it.
func (f *flow) post(kind message.Kind, to netip.AddrPort, layout func(*message.Coder)) {
	m := message.Message{Kind: kind, ID: f.id, Body: f.seal.close(scope{kind: kind, flow: f.id}, layout)}
	if packet := m.Encode(); f.sockets.write(packet, to) == nil {
		f.meter.out.Add(int64(len(packet) + lane.UDPHeaders(to.Addr())))
	}
}

// way returns where packets go now.
func (f *flow) way() (netip.AddrPort, event.Route) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.puncher.direct.IsValid() {
		return f.puncher.direct, event.Direct
	}
	return f.relay, event.Relayed
}

// silence returns how long nothing has arrived, and for how much of that time an answer was due.
func (f *flow) silence(now time.Time) (whole, unanswered time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return now.Sub(f.heardAt), now.Sub(cmp.Or(f.unansweredSince, now))
}
