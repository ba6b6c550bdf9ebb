package cli

import (
	"fmt"
	"io"
	"net"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/endpoint"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// udpBuffer is the socket buffer to ask for. An encoder writes a whole key frame at once, and
// what does not fit the buffer is lost before udm can count it.
const udpBuffer = 8 << 20

// resolveUDP returns the address in a udp:// operand, and the network for its socket.
func resolveUDP(url string) (network string, address *net.UDPAddr, err error) {
	hostPort, err := endpoint.ParseUDP(url)
	if err != nil {
		return "", nil, fault.Usage.Errorf("%q: %w", url, err)
	}
	if address, err = net.ResolveUDPAddr("udp", hostPort); err != nil {
		return "", nil, fmt.Errorf("cannot find the host of %s: %w; check the name, or give an IP address", url, err)
	}
	if address.IP.To4() != nil {
		return "udp4", address, nil
	}
	return "udp", address, nil
}

// A udpInput is the socket on which a feed's datagrams arrive. Each Read returns one.
type udpInput interface {
	io.ReadCloser
	SetReadDeadline(time.Time) error
}

func openUDPInput(url string) (udpInput, error) {
	network, address, err := resolveUDP(url)
	if err != nil {
		return nil, err
	}
	input, err := listenUDP(network, address)
	err = socket.Cause(err)
	switch {
	case err == nil:
		return input, nil
	case socket.IsInUse(err):
		return nil, fmt.Errorf("cannot listen on %s: %w; stop that program, or choose another port", url, remote.ErrPortInUse)
	case address.IP.IsMulticast():
		return nil, fmt.Errorf("cannot join the multicast group of %s: %w; this machine needs a route to that group", url, err)
	}
	return nil, fmt.Errorf("cannot listen on %s: %w; give an address of this machine and a port above 1023, as in udp://:5000", url, err)
}

func listenUDP(network string, address *net.UDPAddr) (udpInput, error) {
	if address.IP.IsMulticast() {
		return joinGroup(network, address)
	}
	conn, err := net.ListenUDP(network, address)
	if err != nil {
		return nil, err
	}
	socket.GrowBuffer(conn, udpBuffer)
	return conn, nil
}

// A groupInput takes the datagrams of one multicast group. Its socket also gets whatever else is
// sent to that port, such as other groups that this machine has joined, and Read skips those.
type groupInput struct {
	*net.UDPConn
	group net.IP
	// read returns a datagram and its destination, which is nil if the system does not tell.
	read func(p []byte) (int, net.IP, error)
}

// joinGroup joins on the interface that the address's zone names, or else on the system's choice.
func joinGroup(network string, address *net.UDPAddr) (_ udpInput, err error) {
	var device *net.Interface
	if address.Zone != "" {
		if device, err = net.InterfaceByName(address.Zone); err != nil {
			return nil, err
		}
	}
	conn, err := net.ListenMulticastUDP(network, device, address)
	if err != nil {
		return nil, err
	}
	socket.GrowBuffer(conn, udpBuffer)
	if network == "udp4" {
		return groupInput{conn, address.IP, readWithDestination4(conn)}, nil
	}
	return groupInput{conn, address.IP, readWithDestination6(conn)}, nil
}

func readWithDestination4(conn *net.UDPConn) func([]byte) (int, net.IP, error) {
	control := ipv4.NewControlMessage(ipv4.FlagDst)
	_ = ipv4.NewPacketConn(conn).SetControlMessage(ipv4.FlagDst, true) // Windows cannot.
	return func(p []byte) (int, net.IP, error) {
		var message ipv4.ControlMessage
		n, controlSize, _, _, err := conn.ReadMsgUDPAddrPort(p, control)
		_ = message.Parse(control[:controlSize]) // On failure, the destination stays unknown.
		return n, message.Dst, err
	}
}

func readWithDestination6(conn *net.UDPConn) func([]byte) (int, net.IP, error) {
	control := ipv6.NewControlMessage(ipv6.FlagDst)
	_ = ipv6.NewPacketConn(conn).SetControlMessage(ipv6.FlagDst, true)
	return func(p []byte) (int, net.IP, error) {
		var message ipv6.ControlMessage
		n, controlSize, _, _, err := conn.ReadMsgUDPAddrPort(p, control)
		_ = message.Parse(control[:controlSize])
		return n, message.Dst, err
	}
}

func (g groupInput) Read(p []byte) (int, error) {
	for {
		if n, to, err := g.read(p); err != nil || to == nil || to.Equal(g.group) {
			return max(n, 0), err
		}
	}
}

// discardInput drops what arrives until stop is called. Otherwise those datagrams would wait in
// the socket, and be sent later as if they were fresh.
func discardInput(input udpInput) (stop func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		buffer := make([]byte, 1<<16)
		for err := error(nil); err == nil; {
			_, err = input.Read(buffer)
		}
	}()
	return func() {
		// These calls fail only on a closed socket, whose reads fail too.
		_ = input.SetReadDeadline(time.Now())
		<-done
		_ = input.SetReadDeadline(time.Time{})
	}
}

// A udpOutput sends each Write as one datagram. Its socket is not connected. On a connected one,
// a datagram that found nobody listening would make the next Write fail.
type udpOutput struct {
	conn *net.UDPConn
	to   *net.UDPAddr
}

func openUDPOutput(url string) (udpOutput, error) {
	network, address, err := resolveUDP(url)
	if err != nil {
		return udpOutput{}, err
	}
	if address.IP.IsUnspecified() {
		return udpOutput{}, fault.Usage.Errorf("%q: udm sends the feed to this address, so name the machine that takes it, as in udp://127.0.0.1:%d", url, address.Port)
	}
	conn, err := net.ListenUDP(network, nil)
	if err != nil {
		return udpOutput{}, fmt.Errorf("cannot open a socket to send to %s: %w", url, err)
	}
	_ = conn.SetWriteBuffer(udpBuffer) // On macOS, the default is too small for the largest datagrams.
	_ = conn.SetReadBuffer(1)          // Nobody reads what the other program may send back.
	return udpOutput{conn, address}, nil
}

func (o udpOutput) Write(p []byte) (int, error)        { return o.conn.WriteToUDP(p, o.to) }
func (o udpOutput) SetWriteDeadline(t time.Time) error { return o.conn.SetWriteDeadline(t) }
func (o udpOutput) Close() error                       { return o.conn.Close() }
