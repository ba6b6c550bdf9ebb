// Package shaper holds all that a socket sends to one address to a rate.
//
// A governor only decides when lanes are given data. QUIC sends its retransmissions, probes and
// handshakes whenever it likes, and sends each write in one burst. A policer or a short queue
// would drop those packets, so they wait here instead. To QUIC, that looks like a link with a queue.
package shaper

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
)

// A Shaper stands between quic-go and a socket. It is safe for concurrent use.
type Shaper struct {
	// Extra is what the socket adds to each packet, besides the headers of IP and UDP. Set it before Join.
	Extra int

	mu    sync.RWMutex
	paths map[netip.AddrPort]*Path // those that have users, so at most one for each lane
}

// New returns a Shaper for a socket, and the connection to write to in its place.
func New(conn net.PacketConn) (*Shaper, net.PacketConn) {
	s := &Shaper{paths: make(map[netip.AddrPort]*Path)}
	return s, s.wrap(conn)
}

// Join returns the Path to an address, which has no limit at first. rtt is the round trip of the
// user's handshake. Leave must follow.
func (s *Shaper) Join(to netip.AddrPort, rtt time.Duration) *Path {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.paths[to]
	if p == nil {
		p = &Path{to: to, headers: lane.UDPHeaders(to.Addr()) + s.Extra}
		s.paths[to] = p
	}
	if p.users++; p.users == 1 || int64(rtt) < p.rtt.Load() {
		p.rtt.Store(int64(rtt))
	}
	return p
}

// Leave ends one use of a Path. When the last user leaves, writes to its address pass freely again.
func (s *Shaper) Leave(p *Path) {
	s.mu.Lock()
	p.users--
	last := p.users == 0
	if last {
		delete(s.paths, p.to)
	}
	s.mu.Unlock()
	if last {
		p.close()
	}
}

// find returns the Path to an address, or nil.
func (s *Shaper) find(to *net.UDPAddr) *Path {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.paths[to.AddrPort()]
}
