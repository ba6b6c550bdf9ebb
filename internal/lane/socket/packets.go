package socket

import (
	"bytes"
	"net"
	"net/netip"
	"runtime"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// Packets reads and writes a Socket for a user other than quic-go. One goroutine may read while
// any number write. All its IPv4 addresses are plain, and never mapped into IPv6.
type Packets struct {
	conn     net.PacketConn
	messages MessageConn // nil where the connection is a plain one

	batch       []ipv4.Message
	next, count int
	control     []byte     // the control messages that were last parsed
	local       netip.Addr // and the address in them
}

// NewPackets takes over a socket. Packets of more than maxSize bytes are cut to one more than that.
func NewPackets(s Socket, maxSize int) *Packets {
	const batchSize, controlSize = 16, 128
	p := &Packets{conn: s.Conn, batch: make([]ipv4.Message, 1)}
	// Windows has no ReadBatch, and its listener's plain methods choose the source address.
	if messages, ok := s.Conn.(MessageConn); ok && runtime.GOOS != "windows" {
		p.messages, p.batch = messages, make([]ipv4.Message, batchSize)
	}
	for i := range p.batch {
		p.batch[i] = ipv4.Message{Buffers: [][]byte{make([]byte, maxSize+1)}, OOB: make([]byte, controlSize)}
	}
	return p
}

// LearnLocalAddresses makes Read say which address each packet was sent to, where the system can.
// A socket on all addresses must answer from that one, or the answer will not pass a NAT.
func (p *Packets) LearnLocalAddresses() {
	if _, ok := p.conn.(net.Conn); ok && p.messages != nil {
		// A socket of one family refuses the other's option.
		_ = ipv4.NewPacketConn(p.conn).SetControlMessage(ipv4.FlagDst, true)
		_ = ipv6.NewPacketConn(p.conn).SetControlMessage(ipv6.FlagDst, true)
	}
}

// Read returns the next packet, which is valid until the next call. local may be the zero Addr.
func (p *Packets) Read() (packet []byte, from netip.AddrPort, local netip.Addr, err error) {
	for p.next == p.count {
		p.next, p.count = 0, 1
		if p.messages != nil {
			p.count, err = p.messages.ReadBatch(p.batch, 0)
		} else {
			p.batch[0].N, p.batch[0].Addr, err = p.conn.ReadFrom(p.batch[0].Buffers[0])
		}
		if err != nil {
			p.count = 0
			return nil, from, local, err
		}
	}
	m := &p.batch[p.next]
	p.next++
	if control := m.OOB[:m.NN]; !bytes.Equal(control, p.control) {
		p.control, p.local = append(p.control[:0], control...), destinationIn(control)
	}
	return m.Buffers[0][:m.N], Plain(m.Addr), p.local, nil
}

func destinationIn(control []byte) netip.Addr {
	var four ipv4.ControlMessage
	var six ipv6.ControlMessage
	_, _ = four.Parse(control), six.Parse(control) // A failure leaves the address unknown.
	addr, ok := netip.AddrFromSlice(four.Dst)
	if !ok {
		addr, _ = netip.AddrFromSlice(six.Dst)
	}
	return addr.Unmap()
}

// Write sends a packet from a local address that Read has given, or from any if that is zero.
func (p *Packets) Write(packet []byte, to netip.AddrPort, local netip.Addr) (err error) {
	var control []byte
	switch {
	case p.messages == nil:
		_, err = p.conn.WriteTo(packet, net.UDPAddrFromAddrPort(to))
		return err
	case local.Is4():
		control = (&ipv4.ControlMessage{Src: local.AsSlice()}).Marshal()
	case local.Is6():
		control = (&ipv6.ControlMessage{Src: local.AsSlice()}).Marshal()
	}
	_, _, err = p.messages.WriteMsgUDP(packet, control, net.UDPAddrFromAddrPort(to))
	return err
}

// Address is the one that the socket is bound to.
func (p *Packets) Address() netip.AddrPort { return Plain(p.conn.LocalAddr()) }

// Close ends any Read.
func (p *Packets) Close() { _ = p.conn.Close() } // Nothing is buffered that a failure could lose.

// Plain converts the address of a UDP or a TCP socket, and gives the zero AddrPort for any other.
func Plain(addr net.Addr) (plain netip.AddrPort) {
	switch addr := addr.(type) {
	case *net.UDPAddr:
		plain = addr.AddrPort()
	case *net.TCPAddr:
		plain = addr.AddrPort()
	}
	return netip.AddrPortFrom(plain.Addr().Unmap(), plain.Port())
}
