package send

import (
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/support/memory"
)

// At a server, a transfer has the memory for one block, and borrows the rest of its window.

// LeastMemory returns a session.Config's LeastMemory for a listener that sends this Source. It must
// be called before Release, because each session will make a scan as large as the first.
func (s *Source) LeastMemory() func(*framing.Hello) int64 {
	const perEntry = 256
	var size, scan int64
	if s.scanned != nil {
		size, scan = s.scanned.Manifest().Size(), perEntry*int64(s.scanned.Manifest().Len())
	}
	layout, _ := block.NewLayout(size) // If that fails, so does a mirror's session.
	return func(h *framing.Hello) int64 {
		if h.Features&framing.FeatureMirror != 0 {
			return scan + LeastMemory(layout.Geometry)
		}
		return scan + LeastMemory(s.options.Geometry)
	}
}

// LeastMemory allows for a block in the window, one that is being packed, and one that is being coded.
func LeastMemory(g block.Geometry) int64 { return 3 * g.Cost(g.K) }

// borrowFrom makes the window depend on an account, unless that is nil.
func (s *Sender) borrowFrom(account *memory.Account) {
	if s.memory = account; account != nil {
		s.scheduler.Borrow(func(window int64) bool { return account.Hold(s.borrowedForLocked(window)) })
	}
}

// borrowedForLocked is what must be borrowed for a window of this cost, or for the present one and the
// spare buffers.
func (s *Sender) borrowedForLocked(window int64) int64 {
	own := s.blockCost()
	spare := int64(len(s.buffers)) * own
	if m := s.mirror; m != nil {
		own = m.layout.Cost(m.layout.K)
		spare += int64(len(m.buffers)) * own
	}
	return max(0, max(window, s.scheduler.Used()+spare)-own)
}

// settleMemoryLocked gives back what is no longer used, and the spare buffers too if the Sender has
// more than its share.
func (s *Sender) settleMemoryLocked() {
	if s.memory == nil {
		return
	}
	if borrowed := s.borrowedForLocked(0); borrowed > s.memory.Share() || !s.memory.Hold(borrowed) {
		if empty(s.buffers); s.mirror != nil {
			empty(s.mirror.buffers)
		}
		s.memory.Hold(s.borrowedForLocked(0))
	}
}

func empty(pool <-chan []byte) {
	for range len(pool) {
		select {
		case <-pool:
		default:
		}
	}
}
