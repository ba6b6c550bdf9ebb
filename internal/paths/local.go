package paths

import (
	"context"
	"net/netip"
	"slices"
)

// mustYield reports whether addr is this machine's own, while some link leads
// elsewhere. A listener here would answer first, and take a transfer that is meant
// for another machine.
//
// A name that does not resolve is taken to lead elsewhere, except against loopback,
// which nobody dials by accident.
func (s *Set) mustYield(ctx context.Context, addr netip.Addr) bool {
	if !isOwn(s.machine, addr) {
		return false
	}
	for _, h := range s.hosts {
		addrs := h.settled(ctx)
		if len(addrs) == 0 && !addr.IsLoopback() || ctx.Err() != nil ||
			slices.ContainsFunc(addrs, func(other netip.Addr) bool { return other != addr && !isOwn(s.machine, other) }) {
			return true
		}
	}
	return false
}

// isOtherMachine reports whether a listener's mark shows that it runs elsewhere, so
// that the loopback address which reached it is the mouth of a tunnel.
func (s *Set) isOtherMachine(mark uint64) bool {
	own := s.options.Mark(s.machine.ID())
	return own != 0 && mark != 0 && mark != own
}
