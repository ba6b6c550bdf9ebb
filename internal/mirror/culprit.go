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

// A culpritSearch finds the mirror behind a block that fails verification. Any K symbols
// decode to something, so the block itself does not show which were wrong. The extent is
// therefore fetched again from a single mirror. If that fails too, this mirror is wrong. If
// it succeeds, the true payload shows what each link should have sent the first time.
type culpritSearch struct {
	// failed is by extent. The window bounds it, since these extents are fetched first.
	failed map[int64][]contribution
	// soleSource is a link of the single mirror.
	soleSource *mirrorLink
}

// A contribution is the prefix that one link gave to a block that failed.
type contribution struct {
	link, channel, length int
	digest                block.Digest
}

func contributionsTo(b *assembler.Block) (all []contribution) {
	for _, c := range b.Channels() {
		all = append(all, contribution{c.Link, c.Number, len(c.Symbols), block.Hash(slices.Concat(c.Symbols...))})
	}
	return all
}

func (c contribution) matches(payload []byte, k int) bool {
	var encoder codec.Encoder
	return encoder.Reset(payload, k, c.channel) == nil && block.Hash(encoder.Symbols(0, c.length)) == c.digest
}

// investigateLocked takes the contributions to an extent that failed. If they all came from
// one mirror, that mirror is dropped at once.
func (d *download) investigateLocked(index int64, all []contribution) {
	links := d.fetch.links
	first := links[all[0].link].mirror
	if slices.ContainsFunc(all, func(c contribution) bool { return links[c.link].mirror != first }) {
		d.search.failed[index] = all
	} else {
		first.dropLocked(errWrongSymbols)
	}
}

// takeLocked returns and forgets the contributions to an earlier, failed try at an extent.
func (s *culpritSearch) takeLocked(index int64) []contribution {
	defer delete(s.failed, index)
	return s.failed[index]
}

// considerLocked makes a link the sole source if it is far faster than the present one. Each
// change may mix two mirrors in a block again, so changes must be rare.
func (s *culpritSearch) considerLocked(l *mirrorLink) {
	const farFaster = 8
	if old := s.soleSource; l.usable && (old == nil || !old.usable || l.rate.get() > farFaster*old.rate.get()) {
		s.soleSource = l
	}
}

// allowsLocked reports whether a mirror may send symbols of an extent.
func (s *culpritSearch) allowsLocked(m *mirror, index int64) bool {
	sole := s.soleSource
	return s.failed[index] == nil || sole == nil || sole.mirror == m || !sole.mirror.servesLocked(index)
}
