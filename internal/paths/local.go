package paths

import (
	"context"
	"net/netip"
	"slices"
)

// mustYield reports whether addr is this machine's own while some other link leads elsewhere. A
// local listener would answer first, and take a transfer that is meant for another machine.
//
// A name that does not resolve counts as leading elsewhere, unless addr is loopback, which nobody
// dials by accident.
func (s *Set) mustYield(ctx context.Context, addr netip.Addr) bool {
	if !isOwn(s.machine, addr) {
		return false
	}
	for _, h := range s.hosts {
		addrs := h.awaitFirstLookUp(ctx)
		if len(addrs) == 0 && !addr.IsLoopback() || ctx.Err() != nil ||
			slices.ContainsFunc(addrs, func(other netip.Addr) bool { return other != addr && !isOwn(s.machine, other) }) {
			return true
		}
	}
	return false
}

// isOtherMachine reports whether a listener's mark shows that it runs on another machine. A
// loopback address that reached it is then the local end of a tunnel.
func (s *Set) isOtherMachine(mark uint64) bool {
	own := s.options.Key.Mark(s.machine.ID())
	return own != 0 && mark != 0 && mark != own
}
