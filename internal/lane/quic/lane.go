// Package quic makes lanes of QUIC connections. A lane is one stream of frames in
// both directions. A live feed's frames travel beside it, in datagrams.
package quic

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	quicgo "github.com/quic-go/quic-go"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/shaper"
	"github.com/udmtransfer/udm/internal/lane/socket"
)

// handshakeTimeout is the longest silence in a handshake; quic-go allows the whole handshake twice
// as long. It allows for a link of 10 kbit/s, on which a packet takes a second and QUIC repeats
// the first ones several times.
const handshakeTimeout = 15 * time.Second

func quicConfig(incomingStreams int64, smallPackets bool) *quicgo.Config {
	return &quicgo.Config{
		DisablePathMTUDiscovery: smallPackets,
		EnableDatagrams:         true,
		HandshakeIdleTimeout:    handshakeTimeout,
		MaxIdleTimeout:          45 * time.Second,
		KeepAlivePeriod:         15 * time.Second,
		// The default of 1280 does not fit, with headers, in an MTU of 1280.
		InitialPacketSize: 1200,
		// Streams are read at once, so these windows cost memory only for the
		// data behind a lost packet.
		InitialStreamReceiveWindow:     4 << 20,
		MaxStreamReceiveWindow:         32 << 20,
		InitialConnectionReceiveWindow: 4 << 20,
		MaxConnectionReceiveWindow:     32 << 20,
		MaxIncomingStreams:             incomingStreams,
		MaxIncomingUniStreams:          -1,
	}
}

// A sharedSocket is what the lanes on one socket have in common.
type sharedSocket struct {
	coalescer *socket.Coalescer
	detour    socket.Detour // nil if there is none
	shaper    *shaper.Shaper
	peers     peers
}

// wrap takes over a socket, and returns the connection that quic-go is to use.
func (s *sharedSocket) wrap(open socket.Socket) (conn net.PacketConn) {
	s.coalescer, s.detour = open.Coalescer, open.Detour
	if s.shaper, conn = shaper.New(open.Conn); s.detour != nil {
		s.shaper.Extra = s.detour.MaxExtra()
	}
	return watchArrivals(conn, &s.peers)
}

// A connection is a lane.Lane.
type connection struct {
	*framing.Reader
	lane.Shaped
	lane.Notifier
	conn      *quicgo.Conn
	stream    *quicgo.Stream
	socket    *sharedSocket
	accepted  bool  // this end is the listener
	overhead  int64 // IP and UDP headers on each packet
	handshake lane.Handshake
	// life ends with the lane, which may be before the connection ends.
	life context.Context
	end  func()
	// before is the connection's traffic until its last lane was released, and atRelease until this one was.
	before, atRelease lane.Counters
	extra             *extraBytes // shared by the connection's lanes
}

// extraBytes are those of a socket.Detour that one connection has taken to its count.
type extraBytes struct{ out, in atomic.Int64 }

// newConnection wraps a connection whose handshake is done. whole is how long the handshake took.
// firstAnswer is how long the first reply took, and is positive only if that is known. It stands
// in for the RTT on a path of over 0.2 s, where quic-go has repeated its first packets and has no
// RTT sample yet.
func newConnection(conn *quicgo.Conn, stream *quicgo.Stream, on *sharedSocket, whole, firstAnswer time.Duration) *connection {
	const (
		bytesAfterFirst = 2400                 // about how much of the handshake follows its first packet
		computing       = 2 * time.Millisecond // a shorter time could be TLS's own computation
	)
	c, peer := &connection{conn: conn, stream: stream, socket: on, extra: new(extraBytes)}, conn.ConnectionState().TLS
	c.handshake = lane.Handshake{Protocol: event.QUIC, Machine: identity.PeerMark(peer), Key: identity.PeerKey(peer)}
	c.overhead = int64(lane.UDPHeaders(c.remote().Addr()))
	rtt := cmp.Or(c.Stats().Min, max(0, firstAnswer))
	c.handshake.RTT = cmp.Or(rtt, whole)
	if rtt > 0 {
		c.handshake.Rate = int64(bytesAfterFirst / max(whole-max(rtt, firstAnswer), computing).Seconds())
	}
	c.begin()
	return c
}

// begin joins the lane to what it shares with the others on its socket.
func (c *connection) begin() {
	on := c.socket
	life, cancel := context.WithCancel(c.conn.Context())
	path := on.shaper.Join(c.remote(), c.handshake.RTT)
	arrivals, leave := on.peers.join(c.conn.RemoteAddr())
	c.Reader, c.Shaped, c.Notifier, c.handshake.Peer = framing.NewReader(c), path, arrivals, c.conn.RemoteAddr().String()
	c.life, c.end = life, sync.OnceFunc(func() {
		on.shaper.Leave(path)
		leave()
		cancel()
	})
	on.coalescer.Register(life, c.handshake.RTT)
	context.AfterFunc(life, c.end)
}

func (c *connection) remote() (remote netip.AddrPort) {
	if udp, ok := c.conn.RemoteAddr().(*net.UDPAddr); ok {
		remote = udp.AddrPort()
	}
	return remote
}

func (c *connection) Read(p []byte) (int, error) {
	n, err := c.stream.Read(p)
	return n, withCloseReason(err)
}

func (c *connection) Discard() error {
	if _, err := io.Copy(io.Discard, c); err != nil {
		return err
	}
	<-c.life.Done()
	return withCloseReason(context.Cause(c.life))
}

func withCloseReason(err error) error {
	if closed, ok := errors.AsType[*quicgo.ApplicationError](err); ok && closed.Remote {
		return lane.CloseReason{Code: uint64(closed.ErrorCode), Message: closed.ErrorMessage}
	}
	if reset, ok := errors.AsType[*quicgo.StreamError](err); ok && reset.Remote && reset.ErrorCode == releasedCode {
		return lane.Released
	}
	return err
}

func (c *connection) Write(p []byte) error {
	_, err := c.stream.Write(p)
	err = withCloseReason(err)
	if _, cancelled := errors.AsType[*quicgo.StreamError](err); cancelled {
		return lane.ErrWriteRefused
	}
	return err
}

// SendDatagram implements lane.Datagrams, as do the next two methods. Any other error than the size
// means that the lane has ended, or that the other end is too old, so the frame counts as lost.
func (c *connection) SendDatagram(frame []byte) bool {
	_, tooLarge := errors.AsType[*quicgo.DatagramTooLargeError](c.conn.SendDatagram(frame))
	return !tooLarge
}

func (c *connection) ReceiveDatagram() ([]byte, error) {
	return c.conn.ReceiveDatagram(context.Background())
}

func (c *connection) BePatient() { c.socket.coalescer.RegisterPatient(c.life) }

func (c *connection) EndWrite() error           { return c.stream.Close() }
func (c *connection) Handshake() lane.Handshake { return c.handshake }

// Close leaves the path first, so that the closing packet of a link's last lane waits for nothing.
func (c *connection) Close(reason lane.CloseReason) {
	if c.end(); reason == lane.Released {
		c.release()
	} else {
		closeConn(c.conn, reason)
	}
}

func (c *connection) Stats() lane.Stats {
	stats := c.totals()
	stats.Counters = stats.Sub(c.before)
	return stats
}

// totals is Stats for all lanes that the connection has had.
func (c *connection) totals() lane.Stats {
	s := c.conn.ConnectionStats()
	// quic-go reports exactly this until it has measured a round trip.
	const unmeasured = 100 * time.Millisecond
	if s.LatestRTT == unmeasured && s.SmoothedRTT == unmeasured {
		s.LatestRTT, s.MinRTT, s.SmoothedRTT = 0, 0, 0
	}
	stats := lane.Stats{
		Counters: lane.Counters{
			Packets: int64(s.PacketsSent), Lost: int64(s.PacketsLost),
			Sent: int64(s.BytesSent), Received: int64(s.BytesReceived),
			WireOut: int64(s.BytesSent) + int64(s.PacketsSent)*c.overhead,
			WireIn:  int64(s.BytesReceived) + int64(s.PacketsReceived)*c.overhead,
		},
		Latest: s.LatestRTT, Min: s.MinRTT, Smoothed: s.SmoothedRTT, Deviation: s.MeanDeviation,
		Window: int64(s.CongestionWindow),
	}
	if detour := c.socket.detour; detour != nil {
		peer := socket.Plain(c.conn.RemoteAddr())
		out, in := detour.TakeExtra(peer)
		stats.WireOut, stats.WireIn, stats.Route = stats.WireOut+c.extra.out.Add(out), stats.WireIn+c.extra.in.Add(in), detour.Route(peer)
	}
	return stats
}

func closeConn(conn *quicgo.Conn, reason lane.CloseReason) {
	// The message has to fit in one packet.
	const limit = 900
	if len(reason.Message) > limit {
		reason.Message = strings.ToValidUTF8(reason.Message[:limit], "")
	}
	_ = conn.CloseWithError(quicgo.ApplicationErrorCode(reason.Code), reason.Message)
}
