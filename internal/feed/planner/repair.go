package planner

import (
	"slices"
	"time"
)

// patience is how long past its expected arrival a stream's symbol is waited for, if it is too late
// to be replaced in time anyway.
const patience = 100 * time.Millisecond

// repair sends again the source symbols of a block that are lost or will be late, oldest first,
// until the coded symbols cover the rest. A plain symbol helps even if its block stays incomplete.
func (p *Planner) repair(now time.Duration, b *block) {
	if b.checkWhole() {
		return
	}
	var wanted []*source
	missing := 0
	for i := range b.sources[:b.sent] {
		s := &b.sources[i]
		if !slices.ContainsFunc(s.copies, func(k *packet) bool { return p.countsOn(now, k, s) }) {
			if missing++; !p.options.Datagrams || p.reachable(now, s) && len(s.copies) > 0 {
				wanted = append(wanted, s)
			}
		}
	}
	if len(wanted) == 0 {
		return
	}
	for _, k := range b.coded {
		if p.countsOn(now, k, wanted[0]) {
			missing--
		}
	}
	for _, s := range wanted {
		if missing <= 0 {
			return
		}
		// Bound the list: a stream may repeat a symbol any number of times.
		if last := len(s.copies) - 1; last >= maxCopies {
			s.copies = slices.Delete(s.copies, 0, 1)
		}
		if p.sendSource(now, b, s) {
			missing--
		}
	}
}

// maxCopies bounds the frames that are remembered for one source symbol.
const maxCopies = 8

// countsOn reports whether a frame is likely to arrive in time for a source symbol.
func (p *Planner) countsOn(now time.Duration, k *packet, s *source) bool {
	deadline := p.deadline(s)
	// A replacement must be able to come sooner, or it would only take room from later symbols.
	if now+p.timing.reliable >= min(deadline, k.expected) && (k.expected > deadline || now+p.timing.reliable >= deadline) {
		deadline = max(deadline, k.expected+patience)
	}
	return k.link.misses(k, deadline) < 0.5
}
