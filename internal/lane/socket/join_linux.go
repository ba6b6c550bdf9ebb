package socket

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// A train is a run of packets that is sent or received in one system call, with UDP_SEGMENT or
	// UDP_GRO. quicTrain is the size at which quic-go ends a train although it has more to send.
	quicTrain = 20 << 10
	// maxTrain fits in one UDP datagram. It also fits the kernel's limit of 64 segments at any
	// packet size that QUIC allows.
	maxTrain = 65_000
	// joinTime is the longest that a train waits for the next, which nearly always comes at once.
	joinTime = time.Millisecond
)

// A joiner joins the trains that quic-go had to cut and sends them as one, which saves system
// calls at both ends. It is safe for concurrent use.
type joiner struct {
	write func(p, oob []byte, to *net.UDPAddr) (n, oobn int, err error)

	mu        sync.Mutex
	held, oob []byte
	to        netip.AddrPort
	timer     *time.Timer
}

// send takes a train or a single packet. Packets that were held back and then cannot be sent count
// as lost. If the error persists, send returns it for the next train that was not cut.
func (j *joiner) send(p, oob []byte, to *net.UDPAddr) (n, oobn int, err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if len(j.held)+len(p) > maxTrain || to.AddrPort() != j.to || !bytes.Equal(oob, j.oob) {
		_ = j.flushLocked()
	}
	cut := wasCut(p, oob)
	if len(j.held) == 0 {
		if !cut {
			return j.write(p, oob, to)
		}
		j.oob, j.to = append(j.oob[:0], oob...), to.AddrPort()
		j.flushLaterLocked()
	}
	j.held = append(j.held, p...)
	if !cut {
		if err := j.flushLocked(); err != nil {
			return 0, 0, err
		}
	}
	return len(p), len(oob), nil
}

// sendHeld sends the packets that are held back, if any.
func (j *joiner) sendHeld() {
	j.mu.Lock()
	defer j.mu.Unlock()
	_ = j.flushLocked()
}

func (j *joiner) flushLaterLocked() {
	if j.timer == nil {
		j.timer = time.AfterFunc(joinTime, j.sendHeld)
	} else {
		j.timer.Reset(joinTime)
	}
}

func (j *joiner) flushLocked() error {
	if len(j.held) == 0 {
		return nil
	}
	j.timer.Stop()
	_, _, err := j.write(j.held, j.oob, net.UDPAddrFromAddrPort(j.to))
	j.held = j.held[:0]
	return err
}

// wasCut reports whether p is a train of full segments that had no room for another. Only such a
// train can be continued, because only the last packet of a train may be short.
func wasCut(p, oob []byte) bool {
	segment := SegmentSize(oob)
	return segment > 0 && len(p)%segment == 0 && len(p)+segment > quicTrain
}

// controlMessage returns the body of the control message of this level and type, or nil.
func controlMessage(oob []byte, level, kind int32) []byte {
	for len(oob) >= unix.SizeofCmsghdr {
		header, body, rest, err := unix.ParseOneSocketControlMessage(oob)
		if err != nil {
			break
		}
		if header.Level == level && header.Type == kind {
			return body
		}
		oob = rest
	}
	return nil
}
