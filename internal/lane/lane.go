// Package lane makes lanes: authenticated QUIC connections that each carry one
// stream of frames in both directions.
package lane

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// handshakeTimeout is the longest silence in a handshake, and half its longest
// duration. It allows for a link of 10 kbit/s, on which a packet takes a second
// and QUIC repeats the first ones several times.
const handshakeTimeout = 15 * time.Second

func quicConfig(incomingStreams int64, receiving bool) *quic.Config {
	return &quic.Config{
		// A receiver sends only small packets, and its probes would crowd a thin way back.
		DisablePathMTUDiscovery: receiving,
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

// A Lane is one QUIC connection. One goroutine may read it while another writes.
type Lane struct {
	*framing.Reader
	conn     *quic.Conn
	stream   *quic.Stream
	overhead int64 // IP and UDP headers on each packet
	// Handshake is what the handshake showed of the link.
	Handshake Handshake
}

func newLane(conn *quic.Conn, stream *quic.Stream) *Lane {
	l := &Lane{Reader: framing.NewReader(stream), conn: conn, stream: stream, overhead: 48}
	if udp, ok := conn.RemoteAddr().(*net.UDPAddr); ok && udp.IP.To4() != nil {
		l.overhead = 28
	}
	return l
}

// Write returns when nearly all of p is in packets, which is not delivery.
func (l *Lane) Write(p []byte) error {
	_, err := l.stream.Write(p)
	return err
}

// EndWrite tells the other end that nothing follows what was written.
func (l *Lane) EndWrite() error { return l.stream.Close() }

// Discard reads and drops whatever comes, and returns what ended the lane.
func (l *Lane) Discard() error {
	if _, err := io.Copy(io.Discard, l.stream); err != nil {
		return err
	}
	<-l.conn.Context().Done()
	return context.Cause(l.conn.Context())
}

// Remote is the address of the other end.
func (l *Lane) Remote() string { return l.conn.RemoteAddr().String() }

// ReadHello reads the frame that every lane begins with.
func (l *Lane) ReadHello() (*framing.Hello, error) {
	frame, err := l.Next()
	if err != nil {
		return nil, err
	}
	hello, ok := frame.(*framing.Hello)
	if !ok {
		return nil, fault.Protocol.Errorf("a lane began without a greeting")
	}
	return hello, nil
}

// Counters are the traffic of one or more lanes.
type Counters struct {
	Packets, Lost  int64 // sent
	Sent, Received int64 // bytes of QUIC packets
	WireOut        int64 // bytes of IP packets
	WireIn         int64
}

// Add adds other to c.
func (c *Counters) Add(other Counters) {
	c.Packets += other.Packets
	c.Lost += other.Lost
	c.Sent += other.Sent
	c.Received += other.Received
	c.WireOut += other.WireOut
	c.WireIn += other.WireIn
}

// Stats is what QUIC knows of a lane.
type Stats struct {
	Counters
	// These are 0 until measured.
	Latest, Min, Smoothed, Deviation time.Duration
	Window                           int64
}

// Acknowledged reports whether new packets were acknowledged since an earlier
// look. That shows in the round trips, unless they are all alike to the clock.
func (s Stats) Acknowledged(earlier Stats) bool {
	const alike = 20 * time.Microsecond
	return s.Latest != earlier.Latest || s.Smoothed != earlier.Smoothed || s.Deviation != earlier.Deviation ||
		s.Deviation < alike && s.Received > earlier.Received
}

// Stats may be called at any time, from any goroutine.
func (l *Lane) Stats() Stats {
	s := l.conn.ConnectionStats()
	// quic-go reports exactly this until it has measured a round trip.
	const unmeasured = 100 * time.Millisecond
	if s.LatestRTT == unmeasured && s.SmoothedRTT == unmeasured {
		s.LatestRTT, s.MinRTT, s.SmoothedRTT = 0, 0, 0
	}
	return Stats{
		Counters: Counters{
			Packets:  int64(s.PacketsSent),
			Lost:     int64(s.PacketsLost),
			Sent:     int64(s.BytesSent),
			Received: int64(s.BytesReceived),
			WireOut:  int64(s.BytesSent) + int64(s.PacketsSent)*l.overhead,
			WireIn:   int64(s.BytesReceived) + int64(s.PacketsReceived)*l.overhead,
		},
		Latest: s.LatestRTT, Min: s.MinRTT, Smoothed: s.SmoothedRTT, Deviation: s.MeanDeviation,
		Window: int64(s.CongestionWindow),
	}
}

// A Farewell is why a lane is closed.
type Farewell struct {
	Code    uint64
	Message string
}

// Farewells that do not carry a transfer's result.
var (
	// Retired says that the transfer goes on without this lane.
	Retired = Farewell{Code: 1}
	// Unknown says that the listener does not have the transfer, or no longer.
	Unknown = Farewell{Code: 2}
	// Spent says that the link has used up its cap, and must not be dialled again.
	Spent = Farewell{Code: 3}
)

const resultCodes = 0x100

// Ended is the Farewell that gives the result of the whole transfer.
func Ended(r framing.Result) Farewell { return Farewell{resultCodes + uint64(r.Code), r.Message} }

// Result is the inverse of Ended.
func (f Farewell) Result() (framing.Result, bool) {
	return framing.Result{Code: uint8(f.Code), Message: f.Message}, f.Code&^0xff == resultCodes
}

// Close ends the lane without waiting for the other end, and with it any Read
// or Write.
func (l *Lane) Close(f Farewell) { closeConn(l.conn, f) }

func closeConn(conn *quic.Conn, f Farewell) {
	// The message has to fit in one packet.
	const limit = 900
	if len(f.Message) > limit {
		f.Message = strings.ToValidUTF8(f.Message[:limit], "")
	}
	_ = conn.CloseWithError(quic.ApplicationErrorCode(f.Code), f.Message)
}

// FarewellOf finds the other end's Farewell in an error from a lane.
func FarewellOf(err error) (Farewell, bool) {
	closed, ok := errors.AsType[*quic.ApplicationError](err)
	if !ok || !closed.Remote {
		return Farewell{}, false
	}
	return Farewell{uint64(closed.ErrorCode), closed.ErrorMessage}, true
}

// IsStreamError reports whether the other end cancelled the lane's stream but
// left its connection open.
func IsStreamError(err error) bool {
	_, ok := errors.AsType[*quic.StreamError](err)
	return ok
}
