package matrix

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/gf"
)

func cut(channels [][]gf.Element, lengths []int) Matrix {
	prefixes := make(Matrix, len(channels))
	for channel, n := range lengths {
		prefixes[channel] = slices.Clone(channels[channel][:n])
	}
	return prefixes
}

func randomLengths(rng *rand.Rand, l, n, sum int) []int {
	lengths := make([]int, l)
	for sum > 0 {
		if channel := rng.IntN(l); lengths[channel] < n {
			lengths[channel]++
			sum--
		}
	}
	return lengths
}

func wantBothDecoders(t *testing.T, c *Code, prefixes Matrix, block []gf.Element) {
	t.Helper()
	gauss, newton := must(c.Decode(prefixes)), must(DecodeNewton(c.f, c.k, prefixes))
	if !slices.Equal(gauss, block) || !slices.Equal(newton, block) {
		t.Fatalf("GF(%d), %v: Gauss %v, Newton %v, want %v", c.f.Order(), prefixes, gauss, newton, block)
	}
}

// The printed decoder starts from h = 0, as ours does if channel 1 is all zeros.
func TestTheCorrectionToThePrintedDecoder(t *testing.T) {
	c, cases, printed := must(Construct(field(3), 4, 3, 3)), 0, 0
	for _, block := range allVectors(c.f, 3) {
		for lengths := range tuples(4, 3, 3) {
			prefixes := cut(must(c.Encode(block)), lengths)
			wantBothDecoders(t, c, prefixes, block)
			cases++
			clear(prefixes[1])
			if slices.Equal(must(DecodeNewton(c.f, 3, prefixes)), block) {
				printed++
			}
		}
	}
	if cases != 540 || printed != 334 {
		t.Errorf("the printed decoder is right in %d of %d cases, want 334 of 540", printed, cases)
	}
}

func TestDecodersAgree(t *testing.T) {
	rng := seeded()
	for _, q := range []int{2, 3, 4, 7, 9, 125, 256, 65521, 65536} {
		f := field(q)
		for range 60 {
			l, n := 1+rng.IntN(min(q+1, 12)), 1+rng.IntN(12)
			k := min(l*n, n+rng.IntN(20))
			c, block := must(Construct(f, l, n, k)), randomMatrix(rng, f, 1, k)[0]
			lengths := randomLengths(rng, l, n, min(l*n, k+rng.IntN(3)))
			wantBothDecoders(t, c, cut(must(c.Encode(block)), lengths), block)
		}
	}
}

func TestGaussDecodesAnyUDMs(t *testing.T) {
	rng := seeded()
	forScrambledCodes(func(c *Code) {
		block := randomMatrix(rng, c.f, 1, c.k)[0]
		prefixes := cut(must(c.Encode(block)), randomLengths(rng, len(c.a), c.n, c.k))
		if got := must(c.Decode(prefixes)); !slices.Equal(got, block) {
			t.Fatalf("got %v, want %v", got, block)
		}
	})
	twins := must(New(field(3), identity(2, 2), identity(2, 2)))
	_, err := twins.Decode(Matrix{{1}, {1}})
	wantRankError(t, twins, err)
}

func toBytes(elements []gf.Element) (b []byte) {
	for _, x := range elements {
		b = append(b, byte(x))
	}
	return b
}

func TestAgreesWithCodec(t *testing.T) {
	rng, f := seeded(), field(256)
	var e codec.Encoder
	var d codec.Decoder
	for run := range 50 {
		l, k := 1+rng.IntN(10), 1+rng.IntN(70)
		if run%50 == 0 {
			l = codec.MaxChannels
		}
		c, block := must(Construct(f, l, k, k)), randomMatrix(rng, f, 1, k)[0]
		channels := must(c.Encode(block))
		prefixes := cut(channels, randomLengths(rng, l, k, k))
		wantBothDecoders(t, c, prefixes, block)

		must(&d, d.Reset(k, 1))
		for channel, want := range channels {
			if got := must(&e, e.Reset(toBytes(block), k, channel)).Symbols(0, k); !bytes.Equal(got, toBytes(want)) {
				t.Fatalf("K = %d, channel %d: codec gives %v, want %v", k, channel, got, want)
			}
			for _, y := range prefixes[channel] {
				must(&d, d.Add(channel, []byte{byte(y)}))
			}
		}
		if got := must(d.Decode()); !bytes.Equal(got, toBytes(block)) {
			t.Fatalf("codec decodes %v to %v, want %v", prefixes, got, block)
		}
	}
}
