package codec

import (
	"math/bits"
	"slices"

	"github.com/udmtransfer/udm/gf"
)

// levels is the number of widths that a digit can have: 1, 2, 4 … MaxK.
const levels = 13

// A residue is what one coded channel says about the unknown polynomial w:
// scale·w mod (X+β)^length. It has one digit for each set bit of the length,
// the widest at offset 0.
type residue struct {
	beta, scale byte
	length      int
	place       [levels]int // where in the gap the digit of each width starts, in symbols
	arrivals    []int       // the positions of this channel's symbols among the coded ones
}

// A solver finds w from its residues by Newton interpolation, a digit at a time
// and in place: the digits of all residues, widest first, exactly fill the gap
// that w will occupy.
type solver struct {
	gap      []byte
	size     int
	residues []residue
	arrivals []int // the memory for the arrivals of all residues
	steps    []step
}

// A step is one factor of the Newton basis: (X+β)^width = X^width + β^width.
type step struct {
	residue, level int
}

// reset lays out zero residues, given the channel of each coded symbol.
func (s *solver) reset(gap []byte, size int, origins []int) {
	s.gap, s.size = gap, size
	clear(gap)
	s.group(origins)
	s.steps = s.steps[:0]
	place := 0
	for level := levels - 1; level >= 0; level-- {
		for i := range s.residues {
			if r := &s.residues[i]; r.length>>level&1 == 1 {
				r.place[level] = place
				place += 1 << level
				s.steps = append(s.steps, step{i, level})
			}
		}
	}
}

// group makes one residue for each channel in origins.
func (s *solver) group(origins []int) {
	var lengths, index [MaxChannels]int
	for _, channel := range origins {
		lengths[channel]++
	}
	s.residues, s.arrivals = s.residues[:0], slices.Grow(s.arrivals, len(origins))
	free := s.arrivals[:len(origins)]
	for channel, n := range &lengths {
		if n > 0 {
			index[channel] = len(s.residues)
			s.residues = append(s.residues, residue{beta: point(channel), scale: 1, length: n, arrivals: free[:0]})
			free = free[n:]
		}
	}
	for at, channel := range origins {
		r := &s.residues[index[channel]]
		r.arrivals = append(r.arrivals, at)
	}
}

func (s *solver) symbols(r *residue, level int) []byte {
	return s.gap[r.place[level]*s.size:][:s.size<<level]
}

// add adds scale·X^exponent·src(X) to the polynomial formed by those digits of r
// whose widths are the set bits of widths.
func (s *solver) add(r *residue, widths int, src []byte, exponent int, scale byte) {
	for offset := 0; offset < widths; {
		level := bits.Len(uint(widths-offset)) - 1
		d := digit{symbols: s.symbols(r, level), size: s.size, offset: offset, width: 1 << level, beta: r.beta}
		d.add(src, exponent, scale)
		offset += d.width
	}
}

// solve turns the residues into Newton coefficients, and those into w.
func (s *solver) solve() {
	for _, st := range s.steps {
		s.eliminate(&s.residues[st.residue], st.level)
	}
	for _, st := range slices.Backward(s.steps) {
		s.expand(&s.residues[st.residue], st.level)
	}
}

// eliminate takes the pivot's first digit c as the next Newton coefficient, and
// leaves every residue describing (w + c) / (X+β)^width in place of w.
//
// Around another point that divisor is δ + Y^width, and as no wider digit is
// left, Y^(2·width) vanishes. Dividing is thus multiplying by 1 + Y^width/δ, with
// the remaining factor δ noted in the scale.
func (s *solver) eliminate(pivot *residue, level int) {
	c, width := s.symbols(pivot, level), 1<<level
	if pivot.scale != 1 {
		gf.MulSlice(c, c, gf.Pow(pivot.scale, -1))
	}
	pivot.length -= width
	for i := range s.residues {
		r := &s.residues[i]
		if r == pivot || r.length == 0 {
			continue
		}
		delta := gf.Pow(r.beta^pivot.beta, width)
		if r.length < width {
			s.add(r, r.length, c, 0, r.scale)
		} else {
			first := s.symbols(r, level)
			gf.MulAddSlice(first, c, r.scale)
			s.add(r, r.length-width, first, 0, gf.Pow(delta, -1))
		}
		r.scale = gf.Mul(r.scale, delta)
	}
}

// expand is one step of Horner's rule, c + (X^width + β^width)·rest. The rest
// follows c in the gap, which already accounts for the term X^width·rest.
func (s *solver) expand(r *residue, level int) {
	n, factor := s.size<<level, gf.Pow(r.beta, 1<<level)
	for p := s.gap[r.place[level]*s.size:]; len(p) > n; p = p[n:] {
		gf.MulAddSlice(p[:n], p[n:min(2*n, len(p))], factor)
	}
}

// unshift rewrites a prefix from powers of X+β to powers of X, in place. Its
// symbols lie in store at the given indices.
func unshift(store []byte, size int, indices []int, beta byte) {
	if len(indices) < 2 {
		return
	}
	half := 1 << (bits.Len(uint(len(indices)-1)) - 1)
	unshift(store, size, indices[:half], beta)
	unshift(store, size, indices[half:], beta)
	factor := gf.Pow(beta, half)
	for i, upper := range indices[half:] {
		gf.MulAddSlice(store[indices[i]*size:][:size], store[upper*size:][:size], factor)
	}
}
