package assembler

import (
	"maps"
	"slices"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// Report returns the state of the blocks, for the sender.
func (a *Assembler) Report() *framing.Report {
	var r framing.Report
	var whole extent.Set
	for _, b := range a.Open() {
		if b.whole() {
			whole.Add(extent.Extent{Start: b.Number, End: b.Number + 1})
			continue
		}
		for _, c := range b.channels[:min(len(b.channels), framing.MaxSpan-len(r.Prefixes))] {
			r.Prefixes = append(r.Prefixes, framing.Prefix{Block: b.Number, Channel: c.Number, Length: len(c.Symbols)})
		}
	}
	r.Finished, r.Whole = Ranges(a.finished), Ranges(whole)
	return &r
}

// Open returns the unfinished blocks, oldest first.
func (a *Assembler) Open() []*Block {
	blocks := make([]*Block, 0, len(a.open))
	for _, number := range slices.Sorted(maps.Keys(a.open)) {
		blocks = append(blocks, a.open[number])
	}
	return blocks
}

// Ranges copies a set into its form on the wire.
func Ranges(set extent.Set) []framing.Range {
	ranges := make([]framing.Range, len(set))
	for i, e := range set {
		ranges[i] = framing.Range(e)
	}
	return ranges
}
