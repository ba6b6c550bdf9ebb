package report

import "github.com/udmtransfer/udm/transport"

const maxBars = 512

// A bar sums blocks that finished one after another.
type bar struct {
	blocks, k int64
	prefixes  []int64
}

func (b *bar) merge(other bar) {
	b.blocks += other.blocks
	b.k += other.k
	for i, n := range other.prefixes {
		if i == len(b.prefixes) {
			b.prefixes = append(b.prefixes, 0)
		}
		b.prefixes[i] += n
	}
}

// blocks holds the make-up of every finished block. When the bars run out,
// neighbours merge, and each stands for twice as many blocks.
type blocks struct {
	bars   []bar
	perBar int64
	count  int64
}

func (b *blocks) add(block transport.Block) {
	if block.K <= 0 {
		return
	}
	b.perBar = max(b.perBar, 1)
	if b.count == b.perBar*maxBars {
		b.halve()
	}
	if b.count%b.perBar == 0 {
		b.bars = append(b.bars, bar{})
	}
	one := bar{blocks: 1, k: int64(block.K)}
	for _, n := range block.Prefixes[:min(len(block.Prefixes), maxLinks)] {
		one.prefixes = append(one.prefixes, int64(n))
	}
	b.bars[len(b.bars)-1].merge(one)
	b.count++
}

func (b *blocks) halve() {
	for i := range maxBars / 2 {
		b.bars[i] = b.bars[2*i]
		b.bars[i].merge(b.bars[2*i+1])
	}
	b.bars, b.perBar = b.bars[:maxBars/2], 2*b.perBar
}
