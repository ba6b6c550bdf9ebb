package harness

import (
	"io"
	"math/rand/v2"
	"net"
	"strconv"
)

// ReserveUDPPort returns a free port of 127.0.0.1 for a command that cannot ask for port 0. It is
// below the ports that systems lend to other sockets, so it stays free while the command restarts.
// The reservation holds the TCP port of that number, which keeps it from the tests of any process.
func ReserveUDPPort() (port int, reservation io.Closer, err error) {
	for range 1000 {
		port = 10000 + rand.IntN(10000)
		address := net.JoinHostPort("127.0.0.1", strconv.Itoa(port))
		if reservation, err = net.Listen("tcp4", address); err != nil {
			continue
		}
		var probe net.PacketConn
		if probe, err = net.ListenPacket("udp4", address); err == nil {
			return port, reservation, probe.Close()
		}
		_ = reservation.Close() // Nobody has connected to it.
	}
	return 0, nil, err
}
