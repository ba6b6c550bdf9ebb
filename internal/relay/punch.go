package relay

import (
	"net/netip"
	"slices"
	"time"
)

const (
	// Rounds of probes begin this far apart, and the pause doubles. The longest is under the 30 s for
	// which a NAT remembers an unanswered packet, so the two ends' rounds need not coincide.
	firstProbePause, maxProbePause = 100 * time.Millisecond, 20 * time.Second
	// After eagerRounds, a round must be earned by bytesPerRound through the relay. So an idle flow sends none.
	eagerRounds, bytesPerRound = 6, 64 << 10
	// maxCandidates is the three addresses that an end tells, and some that its probes came from.
	maxCandidates = 6
	// maxReplies bounds the probes to one address that are caused by the other end's.
	maxReplies = 8
)

// A puncher looks for a direct path for one flow. Both ends probe each other's addresses at about the
// same time, so that each NAT or firewall takes the other's probe for an answer. It does no I/O.
type puncher struct {
	candidates []candidate
	// direct is where packets go, or the zero AddrPort while they go through the relay.
	direct  netip.AddrPort
	rounds  int
	dueAt   time.Time
	relayed int // bytes since the last round
}

type candidate struct {
	address netip.AddrPort
	proved  bool // a probe to it was echoed
	replies int
}

// add returns the candidate with this address, or nil if it is no address to probe or there is no room.
func (p *puncher) add(address netip.AddrPort) *candidate {
	if known := p.find(address); known != nil {
		return known
	}
	if ip := address.Addr(); !ip.IsValid() || ip.IsUnspecified() || ip.IsMulticast() || address.Port() == 0 || len(p.candidates) == maxCandidates {
		return nil
	}
	p.candidates = append(p.candidates, candidate{address: address})
	return &p.candidates[len(p.candidates)-1]
}

func (p *puncher) find(address netip.AddrPort) *candidate {
	if at := slices.IndexFunc(p.candidates, func(c candidate) bool { return c.address == address }); at >= 0 {
		return &p.candidates[at]
	}
	return nil
}

// due is told of each packet of the flow, and returns the addresses to probe now.
func (p *puncher) due(now time.Time, size int) (addresses []netip.AddrPort) {
	if p.direct.IsValid() {
		return nil
	}
	if p.relayed = min(p.relayed+size, bytesPerRound); now.Before(p.dueAt) || p.rounds >= eagerRounds && p.relayed < bytesPerRound {
		return nil
	}
	p.dueAt = now.Add(min(firstProbePause<<min(p.rounds, 10), maxProbePause))
	p.rounds, p.relayed = p.rounds+1, 0
	for _, c := range p.candidates {
		addresses = append(addresses, c.address)
	}
	return addresses
}

// probed takes the source of the other end's probe, and reports whether to probe it in return. That
// may be a new address, if the other end's NAT gives each destination its own port.
func (p *puncher) probed(from netip.AddrPort) bool {
	c := p.add(from)
	if c == nil || c.proved || c.replies == maxReplies {
		return false
	}
	c.replies++
	return true
}

// echoed takes an address from which a probe to it was echoed. The first is likely to be the nearest.
func (p *puncher) echoed(from netip.AddrPort) {
	if c := p.find(from); c != nil {
		if c.proved = true; !p.direct.IsValid() {
			p.direct = from
		}
	}
}

// follow takes the source of the other end's data, and answers there if that is proved. Some NATs
// forget a path that is used in one direction only.
func (p *puncher) follow(from netip.AddrPort) {
	if from == p.direct {
		return
	}
	if c := p.find(from); c != nil && c.proved {
		p.direct = from
	}
}
