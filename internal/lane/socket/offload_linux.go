package socket

import (
	"encoding/binary"
	"net"
	"net/netip"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/udmtransfer/udm/internal/support/beat"
)

// maxInARow is how many packets a quic-go connection handles at a time, after which the reader
// yields to it. A connection drops packets once 256 are waiting. So on a busy processor they are
// safer in the kernel's buffer, provided that it is large.
const maxInARow = 32

// An offloadConn receives with UDP_GRO: the kernel hands over a train of packets from one sender
// in one call, and ReadBatch splits it. quic-go uses ReadBatch when a connection has that method,
// and calls it from a single goroutine.
type offloadConn struct {
	*udpConn
	joiner            joiner
	raw               syscall.RawConn
	coalescer         *Coalescer
	largeBuffer       bool // the kernel's buffer is large
	buffer, oobBuffer []byte

	train   []byte // packets not yet handed on
	oob     []byte
	segment int
	inARow  int // packets read since the reader last yielded
	from    netip.AddrPort
	addr    *net.UDPAddr // from, in the form that quic-go keeps
}

func newOffloadConn(udp *udpConn, raw syscall.RawConn, coalescer *Coalescer, largeBuffer bool) *offloadConn {
	// quic-go gives 128 bytes for control messages, and the kernel's fit in that.
	return &offloadConn{udpConn: udp, joiner: joiner{write: udp.WriteMsgUDP}, raw: raw, coalescer: coalescer, largeBuffer: largeBuffer, buffer: make([]byte, 1<<16), oobBuffer: make([]byte, 128)}
}

func (c *offloadConn) WriteMsgUDP(p, oob []byte, to *net.UDPAddr) (n, oobn int, err error) {
	return c.joiner.send(p, oob, to)
}

func (c *offloadConn) Close() error {
	c.joiner.sendHeld()
	return c.udpConn.Close()
}

// ReadBatch fills messages with at least one packet.
func (c *offloadConn) ReadBatch(messages []ipv4.Message, _ int) (int, error) {
	for len(c.train) == 0 {
		if err := c.readTrain(); err != nil {
			return 0, err
		}
	}
	n := 0
	for ; n < len(messages) && len(c.train) > 0; n++ {
		size := min(c.segment, len(c.train))
		m := &messages[n]
		m.N, m.NN, m.Addr = copy(m.Buffers[0], c.train[:size]), copy(m.OOB, c.oob), c.addr
		c.train = c.train[size:]
	}
	return n, nil
}

func (c *offloadConn) readTrain() error {
	if c.largeBuffer && c.inARow >= maxInARow {
		c.inARow = 0
		runtime.Gosched()
	}
	if c.coalescer.onBeat() {
		beat.AwaitData(c.raw)
	} else if c.coalescer.wanted() && beat.IsEmpty(c.raw) {
		time.Sleep(coalesceTime)
	}
	n, oobn, _, from, err := c.ReadMsgUDPAddrPort(c.buffer, c.oobBuffer)
	if c.replies.read(err) != nil {
		return err
	}
	if from != c.from {
		c.from, c.addr = from, net.UDPAddrFromAddrPort(from)
	}
	c.train, c.oob, c.segment = c.buffer[:n], c.oobBuffer[:oobn], n
	if body := controlMessage(c.oob, unix.UDP_GRO); len(body) >= 4 {
		c.segment = max(1, int(binary.NativeEndian.Uint32(body)))
	}
	packets := 1 + (n-1)/max(1, c.segment)
	c.inARow += packets
	c.coalescer.count(time.Now(), packets)
	return nil
}
