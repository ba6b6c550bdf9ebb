// Package assembler collects the symbols that arrive, in any order and on any
// link, until the prefixes of a block sum to K. It does no I/O.
package assembler

import (
	"slices"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// An Assembler holds the receiver's window. Its symbols take at most one and a
// half windows of memory. The prefixes always fit in one window. Symbols that came out of
// order are kept in what is left of that limit.
type Assembler struct {
	geometry block.Geometry
	open     map[int64]*Block
	finished extent.Set
	cost     int64    // of all open blocks
	held     int      // symbols in them, early ones included
	free     [][]byte // buffers for reuse; never more than were in use at once
	borrow   func(bytes int64) bool
}

// New returns an empty Assembler.
func New(g block.Geometry) *Assembler {
	return &Assembler{geometry: g, open: make(map[int64]*Block), borrow: func(int64) bool { return true }}
}

// Borrow makes the Assembler ask before its Memory grows to so many bytes. If the answer is no, it
// drops the symbol that would open a block, or that came out of order.
func (a *Assembler) Borrow(ask func(bytes int64) bool) { a.borrow = ask }

// Memory is the bytes that the Assembler has, or will need to complete the blocks that are open.
func (a *Assembler) Memory() int64 { return max(a.cost, a.geometry.Cost(a.held+len(a.free))) }

// FreeSpare lets go of the buffers that are kept for reuse.
func (a *Assembler) FreeSpare() { a.free = nil }

// Buffer returns memory for one symbol of the given size, to be passed to Add.
func (a *Assembler) Buffer(size int) ([]byte, error) {
	if size > a.geometry.Slot() {
		return nil, fault.Protocol.Errorf("a symbol has %d bytes, but %d were agreed", size, a.geometry.SymbolSize)
	}
	last := len(a.free) - 1
	if last < 0 {
		return make([]byte, size, a.geometry.Slot()), nil
	}
	buffer := a.free[last]
	a.free = a.free[:last]
	return buffer[:size], nil
}

// Discard takes back a buffer that is not passed to Add.
func (a *Assembler) Discard(symbol []byte) { a.free = append(a.free, symbol) }

// Add takes symbol number index of the channel that run names, and with it the
// buffer. It returns the block if this makes it whole. A whole block may be
// decoded by another goroutine until Finish.
func (a *Assembler) Add(link int, run *framing.Symbols, index int, symbol []byte) (*Block, error) {
	b, err := a.block(run)
	if err != nil {
		return nil, err
	}
	if b == nil || b.whole() {
		a.free = append(a.free, symbol)
		return nil, nil
	}
	switch prefix := b.prefix(run.Channel); {
	case index < prefix:
		a.free = append(a.free, symbol)
	case index > prefix:
		a.keepEarly(b, position{run.Channel, index}, symbol)
	default:
		a.extend(b, link, run.Channel, symbol)
		a.makeRoom()
	}
	if !b.whole() {
		return nil, nil
	}
	a.dropEarly(b)
	return b, nil
}

// Finish takes a block out of the window for good, and reuses its memory. The
// block need not have been seen.
func (a *Assembler) Finish(number int64) {
	a.finished.Add(extent.Extent{Start: number, End: number + 1})
	b := a.open[number]
	if b == nil {
		return
	}
	delete(a.open, number)
	a.cost -= a.geometry.Cost(b.K)
	a.dropEarly(b)
	for _, c := range b.channels {
		a.free = append(a.free, c.Symbols...)
	}
	a.held -= b.count
}

// Has reports whether any symbol of an unfinished block has arrived.
func (a *Assembler) Has(number int64) bool { return a.open[number] != nil }

// Oldest is the lowest block number that is not finished.
func (a *Assembler) Oldest() int64 {
	if len(a.finished) == 0 || a.finished[0].Start > 0 {
		return 0
	}
	return a.finished[0].End
}

// block finds or opens the block of run. It is nil for a finished one, and if there is no memory for it.
func (a *Assembler) block(run *framing.Symbols) (*Block, error) {
	if b := a.open[run.Block]; b != nil {
		if b.K != run.K || b.size != run.Size {
			return nil, fault.Protocol.Errorf("the symbols of block %d disagree about its shape", run.Block)
		}
		return b, nil
	}
	cost := a.geometry.Cost(run.K)
	switch {
	case a.finished.Has(run.Block):
		return nil, nil
	case run.K > a.geometry.K:
		return nil, fault.Protocol.Errorf("a block has %d symbols, but %d were agreed", run.K, a.geometry.K)
	case run.Block >= a.Oldest()+framing.MaxSpan || a.cost+cost > a.geometry.Window:
		return nil, fault.Protocol.Errorf("block %d lies outside the window", run.Block)
	case a.cost+cost > a.Memory() && !a.borrow(a.cost+cost):
		return nil, nil
	}
	b := &Block{Number: run.Block, K: run.K, size: run.Size}
	a.open[run.Block] = b
	a.cost += cost
	return b, nil
}

func (a *Assembler) extend(b *Block, link, channel int, symbol []byte) {
	c := b.channel(channel, link)
	for a.held++; ; {
		c.Symbols = append(c.Symbols, symbol)
		b.count++
		next := position{channel, len(c.Symbols)}
		if symbol = b.early[next]; symbol == nil || b.whole() {
			return
		}
		delete(b.early, next)
	}
}

// keepEarly holds a symbol that overtook an earlier one on another lane. With
// no room it drops the symbol, and the sender sends it again once overdue.
func (a *Assembler) keepEarly(b *Block, at position, symbol []byte) {
	if b.early[at] != nil || !a.fits(a.held+1) {
		a.free = append(a.free, symbol)
		return
	}
	if b.early == nil {
		b.early = make(map[position][]byte)
	}
	b.early[at] = symbol
	a.held++
}

func (a *Assembler) dropEarly(b *Block) {
	for _, symbol := range b.early {
		a.free = append(a.free, symbol)
	}
	a.held -= len(b.early)
	b.early = nil
}

func (a *Assembler) fits(symbols int) bool {
	return a.geometry.Cost(symbols) <= a.geometry.Window+a.geometry.Window/2 &&
		(a.geometry.Cost(symbols) <= a.cost || a.borrow(max(a.geometry.Cost(symbols), a.Memory())))
}

// makeRoom is called when a prefix has grown. If memory is over the limit, it drops the early
// symbols of the newest block that has any.
func (a *Assembler) makeRoom() {
	if a.fits(a.held) {
		return
	}
	for _, b := range slices.Backward(a.Open()) {
		if len(b.early) > 0 {
			a.dropEarly(b)
			return
		}
	}
}
