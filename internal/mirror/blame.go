package mirror

import (
	"errors"
	"slices"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var errWrongSymbols = fault.Integrity.Wrap(fault.WithRemedy(
	errors.New("it sent data that does not match its own digests"), "check its disk and memory, or leave it out"))

// A blame finds the mirror behind a block that fails verification. Any K symbols decode to
// something, so the block itself does not tell. It is fetched again from one mirror alone,
// the witness. If that fails too, the witness is wrong. If not, the true payload shows what
// each channel should have been.
type blame struct {
	exhibits map[int64][]exhibit // by extent; bounded by the window, since these are fetched first
	witness  *path
}

// An exhibit is what one link gave to a block that failed.
type exhibit struct {
	link, channel, length int
	digest                block.Digest
}

func collect(b *assembler.Block) (exhibits []exhibit) {
	for _, c := range b.Channels() {
		exhibits = append(exhibits, exhibit{c.Link, c.Number, len(c.Symbols), block.Hash(slices.Concat(c.Symbols...))})
	}
	return exhibits
}

func (x exhibit) matches(payload []byte, k int) bool {
	var encoder codec.Encoder
	return encoder.Reset(payload, k, x.channel) == nil && block.Hash(encoder.Symbols(0, x.length)) == x.digest
}

// suspect takes the exhibits of a block that failed. The lock is held, as for what follows.
func (f *fetch) suspect(index int64, exhibits []exhibit) {
	b, first := &f.round.blame, f.paths[exhibits[0].link].mirror
	if !slices.ContainsFunc(exhibits, func(x exhibit) bool { return f.paths[x.link].mirror != first }) {
		first.drop(errWrongSymbols)
		return
	}
	if b.exhibits == nil {
		b.exhibits = make(map[int64][]exhibit)
	}
	b.exhibits[index] = exhibits
}

func (b *blame) take(index int64) []exhibit {
	defer delete(b.exhibits, index)
	return b.exhibits[index]
}

// consider makes a link the witness if it is far better than the present one. Each change
// may mix two mirrors in a block again, so they must be rare.
func (b *blame) consider(p *path) {
	const farBetter = 8
	if w := b.witness; p.usable && (w == nil || !w.usable || p.gauge.rate() > farBetter*w.gauge.rate()) {
		b.witness = p
	}
}

// allows reports whether a mirror may add to an extent.
func (b *blame) allows(m *mirror, index int64) bool {
	w := b.witness
	return b.exhibits[index] == nil || w == nil || w.mirror == m || !w.mirror.serves(index)
}
