package socket

import (
	"context"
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
	joiner   joiner
	outlet   outlet
	branches *branches // nil unless this is a listener's socket
	// read reads from the socket, or from it and its branches. readable shows whether it would wait.
	read              func(p, oob []byte) (n, oobn, flags int, from netip.AddrPort, err error)
	readable          syscall.RawConn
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
	c := &offloadConn{udpConn: udp, read: readerOf(raw), readable: raw, coalescer: coalescer, largeBuffer: largeBuffer, buffer: make([]byte, 1<<16), oobBuffer: make([]byte, 128)}
	c.joiner.write, c.outlet = c.write, outlet{raw: raw, ipv6: !addrPort(udp.LocalAddr()).Addr().Is4()}
	return c
}

// branchOut prepares a listener's socket to have branches.
func (c *offloadConn) branchOut() (err error) {
	if c.branches, err = newBranches(&c.outlet, addrPort(c.LocalAddr()).Port()); err == nil {
		c.read, c.readable = c.branches.poller.read, c.branches.poller.raw
	}
	return err
}

func (c *offloadConn) separate(ctx context.Context, local, remote net.Addr) {
	c.branches.separate(ctx, addrPort(local), addrPort(remote), &c.joiner)
}

func addrPort(addr net.Addr) netip.AddrPort {
	udp, _ := addr.(*net.UDPAddr) // a nil one gives the zero AddrPort
	return udp.AddrPort()
}

func (c *offloadConn) WriteMsgUDP(p, oob []byte, to *net.UDPAddr) (n, oobn int, err error) {
	if c.branches != nil {
		if b := c.branches.of(to); b != nil {
			return b.joiner.send(p, oob, to)
		}
	}
	return c.joiner.send(p, oob, to)
}

func (c *offloadConn) write(p, oob []byte, to *net.UDPAddr) (n, oobn int, err error) {
	if c.branches != nil {
		err = c.branches.sendShared(p, oob, to)
	} else {
		err = c.outlet.sendPatiently(p, oob, to)
	}
	if n, err = c.replies.wrote(p, len(p), err); err != nil {
		return 0, 0, err
	}
	return n, len(oob), nil
}

func (c *offloadConn) SetReadDeadline(t time.Time) error {
	if c.branches != nil {
		return c.branches.poller.file.SetReadDeadline(t)
	}
	return c.udpConn.SetReadDeadline(t)
}

// SetDeadline leaves writes alone, because they never wait long.
func (c *offloadConn) SetDeadline(t time.Time) error { return c.SetReadDeadline(t) }

func (c *offloadConn) Close() error {
	if c.branches != nil {
		c.branches.close()
	}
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
		beat.AwaitData(c.readable)
	} else if c.coalescer.wanted() && beat.IsEmpty(c.readable) {
		time.Sleep(coalesceTime)
	}
	n, oobn, _, from, err := c.read(c.buffer, c.oobBuffer)
	if c.replies.read(err) != nil {
		return err
	}
	if from != c.from {
		c.from, c.addr = from, net.UDPAddrFromAddrPort(from)
	}
	c.train, c.oob, c.segment = c.buffer[:n], c.oobBuffer[:oobn], n
	if body := controlMessage(c.oob, unix.IPPROTO_UDP, unix.UDP_GRO); len(body) >= 4 {
		c.segment = max(1, int(binary.NativeEndian.Uint32(body)))
	}
	packets := 1 + (n-1)/max(1, c.segment)
	c.inARow += packets
	c.coalescer.count(time.Now(), packets)
	return nil
}
