package planner

import "time"

// patience is how much sooner a replacement must come, if it is late too.
const patience = 50 * time.Millisecond

// maxCopies bounds the frames that are remembered for one source symbol. A stream may repeat it any
// number of times.
const maxCopies = 8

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
		if likely(s.copies, p.deadline(s)) == 0 {
			if missing++; !p.options.Datagrams || p.reachable(now, s) && len(s.copies) > 0 {
				wanted = append(wanted, s)
			}
		}
	}
	for _, s := range wanted {
		l := p.bestLink(now, b, s)
		if l == nil {
			continue
		}
		// A replacement that does not come sooner would only take room from later symbols. Where
		// room is short, it must come far sooner.
		by, arrival := p.deadline(s), l.queue.arrival(now, len(s.Bytes)+packetOverhead)
		if !p.hasSpareRoom(now, l, arrival) {
			by = max(by, arrival) + 2*p.timing.budget
		} else if arrival > by {
			by = arrival + patience
		}
		if likely(b.coded, by) >= missing {
			return
		}
		if missing--; likely(s.copies, by) == 0 {
			s.copies = s.copies[max(0, len(s.copies)+1-maxCopies):]
			p.sendCopy(now, l, b, s)
		}
	}
}

// likely counts the frames that are more likely than not to arrive by some time.
func likely(frames []*packet, by time.Duration) (n int) {
	for _, k := range frames {
		if k.link.misses(k, by) < 0.5 {
			n++
		}
	}
	return n
}
