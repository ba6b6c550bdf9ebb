package quic

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/socket"
)

const (
	// maxFurtherLanes bounds a socket's lanes beyond the first one to each address.
	maxFurtherLanes = 1024
	// strayWakeInterval is the mean time between two wake-ups for packets from unknown addresses.
	strayWakeInterval = 200 * time.Microsecond
)

// peers are the addresses that a socket has lanes to. The zero value is ready, and it is safe for
// concurrent use.
type peers struct {
	mu        sync.Mutex
	byAddress map[netip.AddrPort]*peer
	lanes     int
	strayAt   time.Time // when all were last told of a packet from another address
}

type peer struct {
	lane.Arrivals
	lanes int
}

// join counts a lane until leave is called, and returns the Notifier for its packets.
func (p *peers) join(addr net.Addr) (_ lane.Notifier, leave func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	address := socket.Plain(addr)
	if p.byAddress == nil {
		p.byAddress = make(map[netip.AddrPort]*peer)
	}
	if p.byAddress[address] == nil {
		p.byAddress[address] = new(peer)
	}
	joined := p.byAddress[address]
	p.lanes, joined.lanes = p.lanes+1, joined.lanes+1
	return joined, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.lanes, joined.lanes = p.lanes-1, joined.lanes-1; joined.lanes == 0 {
			delete(p.byAddress, address)
		}
	}
}

// hasRoomFor reports whether an address may open one more lane. Its first is always allowed, and no
// address gets more further ones than are left for the others.
func (p *peers) hasRoomFor(addr net.Addr) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	known := p.byAddress[socket.Plain(addr)]
	return known == nil || known.lanes <= maxFurtherLanes-(p.lanes-len(p.byAddress))
}

// announce wakes only the sessions that a packet is for, or a server's work for each packet would
// grow with the number of its transfers. An unknown address may be the new one of any peer.
func (p *peers) announce(from net.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if known := p.byAddress[socket.Plain(from)]; known != nil {
		known.Announce()
	} else if time.Since(p.strayAt) >= time.Duration(len(p.byAddress)-1)*strayWakeInterval {
		p.strayAt = time.Now()
		for _, known := range p.byAddress {
			known.Announce()
		}
	}
}
