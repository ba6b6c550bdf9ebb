package feed

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/gf"
)

// A testBlock has source symbols of random lengths up to size.
type testBlock struct {
	sources    [][]byte
	size       int
	polynomial Polynomial
}

func newTestBlock(t testing.TB, random *rand.Rand, c *Coder, k, size int) testBlock {
	t.Helper()
	b := testBlock{size: size}
	for range k {
		b.sources = append(b.sources, randomBytes(random, 1+random.IntN(size)))
	}
	var err error
	if b.polynomial, err = c.Solve(b.sources, nil, size); err != nil {
		t.Fatal(err)
	}
	return b
}

func (b testBlock) padded(n int) []byte {
	return append(bytes.Clone(b.sources[n]), make([]byte, b.size-len(b.sources[n]))...)
}

// rebuild solves the block without the lost sources, from one coded symbol for each entry of
// channels. A channel that comes up several times gives a prefix.
func (b testBlock) rebuild(t testing.TB, c *Coder, lost, channels []int) {
	t.Helper()
	sources, prefixes := append([][]byte(nil), b.sources...), map[int]int{}
	for _, n := range lost {
		sources[n] = nil
	}
	var coded []Coded
	for _, channel := range channels {
		coded = append(coded, Coded{channel, c.Symbol(b.polynomial, channel, prefixes[channel])})
		prefixes[channel]++
	}
	solved, err := c.Solve(sources, coded, b.size)
	if err != nil {
		t.Fatalf("K = %d without %v, from channels %v: %v", len(sources), lost, channels, err)
	}
	for _, n := range lost {
		if !bytes.Equal(c.Source(solved, n), b.padded(n)) {
			t.Fatalf("K = %d without %v, from channels %v: source %d is wrong", len(sources), lost, channels, n)
		}
	}
}

func TestAnyKSymbolsRebuildABlock(t *testing.T) {
	var c Coder
	random := rand.New(rand.NewPCG(1, 1))
	for k := 1; k <= framing.MaxFeedK; k++ {
		b := newTestBlock(t, random, &c, k, 1+random.IntN(framing.MaxFeedSymbol>>random.IntN(8)))
		// One channel is a TCP lane, a few are several of those, and all are QUIC datagrams.
		for _, count := range []int{1, 2, 5, Channels - FirstCoded} {
			for _, missing := range []int{1, 1 + random.IntN(k), k} {
				available, channels := random.Perm(Channels - FirstCoded)[:count], []int(nil)
				for range missing {
					channels = append(channels, FirstCoded+available[random.IntN(count)])
				}
				b.rebuild(t, &c, random.Perm(k)[:missing], channels)
			}
		}
	}
}

func TestEveryChoiceOfKSymbolsRebuildsASmallBlock(t *testing.T) {
	const k = 6
	var c Coder
	b := newTestBlock(t, rand.New(rand.NewPCG(1, 1)), &c, k, 8)
	for set := 1; set < 1<<k; set++ {
		var lost []int
		for n := range k {
			if set>>n&1 != 0 {
				lost = append(lost, n)
			}
		}
		for first := range len(lost) + 1 {
			channels := make([]int, len(lost))
			for i := range channels {
				if channels[i] = Channels - 1; i < first {
					channels[i] = FirstCoded
				}
			}
			b.rebuild(t, &c, lost, channels)
		}
	}
}

// This checks the rule of docs/internals/protocol.md: source n is the polynomial's value at 2^n,
// and the first symbol of channel c is its value at 2^(c-2).
func TestSymbolsAreValuesOfThePolynomial(t *testing.T) {
	var c Coder
	b := newTestBlock(t, rand.New(rand.NewPCG(1, 1)), &c, framing.MaxFeedK, 5)
	for channel := 2; channel < Channels; channel++ {
		value := make([]byte, b.size)
		for j := range b.sources {
			gf.MulAddSlice(value, b.polynomial.coefficients[j*b.size:][:b.size], gf.Pow(gf.Pow(2, channel-2), j))
		}
		if !bytes.Equal(value, c.Symbol(b.polynomial, channel, 0)) || channel < FirstCoded && !bytes.Equal(value, b.padded(channel-2)) {
			t.Errorf("channel %d does not begin with %x", channel, value)
		}
	}
}

func TestSolveRefusesWhatIsNoBlock(t *testing.T) {
	two, huge := []byte("ab"), make([]byte, framing.MaxFeedSymbol+1)
	for name, c := range map[string]struct {
		sources [][]byte
		coded   []Coded
		size    int
	}{
		"no sources":               {nil, nil, 2},
		"too many sources":         {bytes.Split(make([]byte, framing.MaxFeedK+1), nil), nil, 2},
		"too few symbols":          {[][]byte{two, nil, nil}, []Coded{{FirstCoded, two}}, 2},
		"a long source":            {[][]byte{[]byte("abc"), nil}, []Coded{{FirstCoded, two}}, 2},
		"a source beyond the most": {[][]byte{huge}, nil, 2},
		"a size beyond the most":   {[][]byte{two}, nil, len(huge)},
		"a short coded symbol":     {[][]byte{two, nil}, []Coded{{FirstCoded, two}}, 3},
		"a channel that is none":   {[][]byte{nil}, []Coded{{Channels, two}}, 2},
	} {
		if _, err := new(Coder).Solve(c.sources, c.coded, c.size); err == nil {
			t.Errorf("a block with %s was solved", name)
		}
	}
}

// BenchmarkCode makes the coded symbols of the largest block, and rebuilds half of it from them.
func BenchmarkCode(b *testing.B) {
	const k = framing.MaxFeedK
	var c Coder
	random := rand.New(rand.NewPCG(1, 1))
	block, lost := newTestBlock(b, random, &c, k, framing.MaxFeedSymbol), random.Perm(k)[:k/2]
	var channels []int
	for i := range lost {
		channels = append(channels, FirstCoded+i)
	}
	b.SetBytes(k * framing.MaxFeedSymbol)
	for b.Loop() {
		block.rebuild(b, &c, lost, channels)
	}
}
