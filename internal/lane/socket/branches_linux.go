package socket

import (
	"context"
	"encoding/binary"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"

	"golang.org/x/sys/unix"
)

const (
	// maxPeers bounds the branches for peers. Further peers share the trunk. Before Linux 6.13, the
	// kernel compares each packet that arrives with all sockets on its address and port.
	maxPeers = 128
	// maxSpares bounds the branches for local addresses.
	maxSpares = 16
)

// branches keeps a listener's links out of each other's buffers. On one socket, an interface that
// has stopped fills the send buffer for all links. And a burst on one link overflows the receive
// buffer for the others, whose governors take that for random loss.
//
// So each peer that has proved the key gets a connected socket. All others use the trunk, which is
// the socket that the listener bound. If the trunk's send buffer fills up, as with the answers to
// dials on a stopped interface, each local address gets a spare socket to send from.
type branches struct {
	trunk  *outlet
	port   uint16
	poller *poller

	mu     sync.RWMutex
	peers  map[netip.AddrPort]*branch
	spares map[netip.Addr]*branch // kept until close, and guarded by the trunk's joiner when written to
	closed bool
}

func newBranches(trunk *outlet, port uint16) (*branches, error) {
	p, err := newPoller(trunk.raw)
	if err != nil {
		return nil, err
	}
	return &branches{trunk: trunk, port: port, poller: p, peers: make(map[netip.AddrPort]*branch), spares: make(map[netip.Addr]*branch)}, nil
}

// separate implements Socket.Separate. A connected socket fails one write for each ICMP error that
// arrives. So a write that fails, and not for want of room, is repeated through the trunk's joiner.
func (s *branches) separate(ctx context.Context, local, remote netip.AddrPort, trunk *joiner) {
	s.mu.Lock()
	defer s.mu.Unlock()
	b := s.peers[remote]
	if b == nil {
		if len(s.peers) == maxPeers {
			return
		}
		if b = s.openLocked(local.Addr().WithZone(remote.Addr().Zone()), remote); b == nil {
			return
		}
		b.joiner.write = func(p, oob []byte, to *net.UDPAddr) (n, oobn int, err error) {
			if err := b.outlet.sendPatiently(p, oob, nil); err != nil && !isFull(err) {
				return trunk.send(p, oob, to)
			}
			return len(p), len(oob), nil
		}
		s.peers[remote] = b
	}
	b.users++
	context.AfterFunc(ctx, func() { s.leave(remote, b) })
}

// openLocked returns nil if the system refuses, as when it has no more descriptors.
func (s *branches) openLocked(local netip.Addr, remote netip.AddrPort) *branch {
	if s.closed {
		return nil
	}
	b, err := openBranch(s.trunk, netip.AddrPortFrom(local, s.port), remote)
	if err != nil {
		return nil
	}
	if s.poller.add(b.outlet.raw) != nil {
		_ = b.file.Close()
		return nil
	}
	return b
}

func (s *branches) leave(remote netip.AddrPort, b *branch) {
	s.mu.Lock()
	b.users--
	last := b.users == 0 && !s.closed
	if last {
		delete(s.peers, remote)
	}
	s.mu.Unlock()
	if last {
		s.drop(b)
	}
}

func (s *branches) drop(b *branch) {
	b.joiner.sendHeld()
	s.poller.remove(b.outlet.raw)
	_ = b.file.Close() // what the kernel has taken is still sent
}

// of returns a peer's branch, or nil.
func (s *branches) of(peer *net.UDPAddr) *branch {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.peers[peer.AddrPort()]
}

// sendShared writes to a peer that has no branch. It waits for room only if it has no spare to turn to.
func (s *branches) sendShared(p, oob []byte, to *net.UDPAddr) error {
	err := s.trunk.send(p, oob, to)
	if !isFull(err) {
		return err
	}
	if spare := s.spare(sourceOf(oob)); spare != nil {
		return spare.outlet.send(p, oob, to)
	}
	return s.trunk.sendPatiently(p, oob, to)
}

func (s *branches) spare(local netip.Addr) *branch {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.spares[local] == nil && local.IsValid() && len(s.spares) < maxSpares {
		if b := s.openLocked(local, netip.AddrPort{}); b != nil {
			s.spares[local] = b
		}
	}
	return s.spares[local]
}

// sourceOf returns the address that a write's control messages make it leave from, if any. They
// hold a struct in_pktinfo or in6_pktinfo.
func sourceOf(oob []byte) netip.Addr {
	if body := controlMessage(oob, unix.IPPROTO_IP, unix.IP_PKTINFO); len(body) >= unix.SizeofInet4Pktinfo {
		return netip.AddrFrom4([4]byte(body[4:]))
	}
	if body := controlMessage(oob, unix.IPPROTO_IPV6, unix.IPV6_PKTINFO); len(body) >= unix.SizeofInet6Pktinfo {
		return withZone(netip.AddrFrom16([16]byte(body)), binary.NativeEndian.Uint32(body[16:]))
	}
	return netip.Addr{}
}

func (s *branches) close() {
	s.mu.Lock()
	all := slices.AppendSeq(slices.Collect(maps.Values(s.peers)), maps.Values(s.spares))
	s.peers, s.spares, s.closed = nil, nil, true
	s.mu.Unlock()
	for _, b := range all {
		s.drop(b)
	}
	_ = s.poller.file.Close()
}
