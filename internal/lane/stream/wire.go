package stream

import (
	"errors"
	"net"
	"sync/atomic"
	"syscall"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/socket"
)

const (
	segmentSize = 1400
	// sshFraming is about what ssh adds to a piece of data: its header, padding and authentication tag.
	sshFraming = 40
	// maxHandshake bounds how much an unauthenticated caller can make TLS read and buffer.
	maxHandshake = 32 << 10
)

// A wire is the connection below TLS, and counts its traffic.
type wire struct {
	net.Conn
	tcp     *net.TCPConn          // nil in a tunnel
	kernel  syscall.RawConn       // nil in a tunnel
	tunnel  socket.SegmentCounter // nil unless this is a tunnel that has that method
	headers int64                 // of IP and TCP, on each segment
	framing int64                 // that a tunnel adds to each read and write
	route   event.Route
	trusted bool // the handshake is over; set before any other goroutine reads

	bytesOut, bytesIn, writes, reads atomic.Int64
	arrivals                         lane.Arrivals

	// The lane's mu guards these fields.
	segments socket.Segments
	exact    lane.Counters // the sum of all the kernel's counts
}

func newWire(conn net.Conn) *wire {
	w := &wire{Conn: conn, headers: socket.TCPHeaders(false)}
	switch conn := conn.(type) {
	case socket.Relayed:
		w = newWire(conn.Conn)
		w.Conn, w.route = conn, event.Relayed
	case *tunnelConn:
		w.framing = sshFraming
		w.tunnel, _ = conn.tunnel.(socket.SegmentCounter)
	case *net.TCPConn:
		w.tcp = conn
		w.kernel, _ = conn.SyscallConn() // without it, the traffic is estimated
		if remote, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
			w.headers = socket.TCPHeaders(remote.IP.To4() != nil)
		}
	}
	return w
}

func (w *wire) countSegments() (socket.Segments, bool) {
	if w.kernel != nil {
		return socket.CountSegments(w.kernel)
	} else if w.tunnel != nil {
		return w.tunnel.CountSegments()
	}
	return socket.Segments{}, false
}

func (w *wire) Read(p []byte) (int, error) {
	if !w.trusted && w.bytesIn.Load() > maxHandshake {
		return 0, errors.New("the handshake is too long")
	}
	n, err := w.Conn.Read(p)
	w.bytesIn.Add(int64(n))
	w.reads.Add(1)
	w.arrivals.Announce()
	return n, err
}

func (w *wire) Write(p []byte) (int, error) {
	n, err := w.Conn.Write(p)
	w.bytesOut.Add(int64(n))
	w.writes.Add(1)
	return n, err
}

// counters returns the lane's traffic. It takes the wire bytes from the kernel where that reports
// them. Otherwise it estimates headers and acknowledgements, and misses retransmissions.
func (w *wire) counters() lane.Counters {
	if now, ok := w.countSegments(); ok {
		added := now.Sub(w.segments)
		w.exact = w.exact.Add(lane.Counters{
			Packets: int64(added.Out), Lost: int64(added.Repeated),
			WireOut: added.BytesOut + int64(added.Out)*w.headers, WireIn: added.BytesIn + int64(added.In)*w.headers,
		})
		w.segments = now
	}
	c := w.exact
	c.Sent, c.Received = w.bytesOut.Load(), w.bytesIn.Load()
	if c.Packets == 0 {
		out, in := c.Sent/segmentSize+w.writes.Load(), c.Received/segmentSize+w.reads.Load()
		c.WireOut = c.Sent + (out+in/2)*w.headers + w.writes.Load()*w.framing
		c.WireIn = c.Received + (in+out/2)*w.headers + w.reads.Load()*w.framing
	}
	return c
}

// close closes the connection. Unless graceful is set, it discards what the kernel has not
// delivered yet, because the kernel would keep retransmitting that, beyond any cap.
func (w *wire) close(graceful bool) {
	if w.tcp != nil && !graceful {
		_ = w.tcp.SetLinger(0) // fails only if the connection has already failed
	}
	_ = w.Close() // nothing more is expected of it
}
