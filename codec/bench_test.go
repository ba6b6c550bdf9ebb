package codec

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/klauspost/reedsolomon"
)

// A shape is a block and the prefixes that its links carry.
type shape struct {
	name     string
	k, size  int
	prefixes []int
}

func evenShape(k, links, size int) shape {
	s := shape{fmt.Sprintf("K=%d/links=%d/size=%d/even", k, links, size), k, size, make([]int, links)}
	for i := range k {
		s.prefixes[i%links]++
	}
	return s
}

// unevenShape moves one symbol within each pair of links. Even shares are mostly
// powers of two, which are the codec's best case.
func unevenShape(k, links, size int) shape {
	s := evenShape(k, links, size)
	s.name = fmt.Sprintf("K=%d/links=%d/size=%d/uneven", k, links, size)
	for i := 1; i < links; i += 2 {
		s.prefixes[i-1]++
		s.prefixes[i]--
	}
	return s
}

func shapes() (all []shape) {
	for _, k := range []int{16, 64, 256, 1024} {
		for _, links := range []int{2, 3, 4, 8, 16} {
			all = append(all, evenShape(k, links, 4096))
		}
	}
	for _, links := range []int{4, 16} {
		all = append(all, unevenShape(64, links, 4096), evenShape(64, links, 4097))
	}
	return all
}

func (s shape) coded() int { return s.k - s.prefixes[0] - s.prefixes[1] }

// rivals returns each code of reedsolomon that can make as many coded symbols:
// its default matrix code, and its FFT code, Leopard.
func (s shape) rivals() (all []rival) {
	if s.coded() > 0 && s.k+s.coded() <= 256 {
		all = append(all, rival{"matrix", reedsolomon.WithInversionCache(true)})
	}
	if s.coded() > 0 && s.size%64 == 0 {
		all = append(all, rival{"leopard", reedsolomon.WithLeopardGF(true)})
	}
	return all
}

type rival struct {
	name   string
	option reedsolomon.Option
}

// encoded returns the rival's coder, and aligned shards that hold a coded block.
// A spare cache line follows each shard: exactly 4 KiB apart, they would compete
// for the same cache sets and slow the rival down.
func (r rival) encoded(b *testing.B, s shape) (reedsolomon.Encoder, [][]byte) {
	coder, err := reedsolomon.New(s.k, s.coded(), reedsolomon.WithMaxGoroutines(1), r.option)
	check(b, err)
	shards, rng := reedsolomon.AllocAligned(s.k+s.coded(), s.size+64), seeded()
	for i, shard := range shards {
		shards[i] = append(shard[:0], randomBytes(rng, s.size)...)
	}
	check(b, coder.Encode(shards))
	return coder, shards
}

// measure times work on one block, after a first run has filled every cache.
func (s shape) measure(b *testing.B, work func() error) {
	check(b, work())
	b.SetBytes(int64(s.k * s.size))
	b.ReportAllocs()
	for b.Loop() {
		if err := work(); err != nil {
			b.Fatal(err)
		}
	}
}

// encode makes every link's prefix, each in an encoder of its own.
func (s shape) encode(encoders []Encoder, block []byte) error {
	for channel, prefix := range s.prefixes {
		if err := encoders[channel].Reset(block, s.k, channel); err != nil {
			return err
		}
		encoders[channel].Symbols(0, prefix)
	}
	return nil
}

// decode includes the copy of each symbol into the decoder.
func (s shape) decode(d *Decoder, encoders []Encoder) ([]byte, error) {
	if err := d.Reset(s.k, s.size); err != nil {
		return nil, err
	}
	for channel, prefix := range s.prefixes {
		for n := range prefix {
			if err := d.Add(channel, encoders[channel].Symbols(n, n+1)); err != nil {
				return nil, err
			}
		}
	}
	return d.Decode()
}

func BenchmarkEncode(b *testing.B) {
	for _, s := range shapes() {
		b.Run(s.name+"/udm", func(b *testing.B) {
			block, encoders := randomBytes(seeded(), s.k*s.size), make([]Encoder, len(s.prefixes))
			s.measure(b, func() error { return s.encode(encoders, block) })
		})
		for _, r := range s.rivals() {
			b.Run(s.name+"/"+r.name, func(b *testing.B) {
				coder, shards := r.encoded(b, s)
				s.measure(b, func() error { return coder.Encode(shards) })
			})
		}
	}
}

func BenchmarkDecode(b *testing.B) {
	for _, s := range shapes() {
		b.Run(s.name+"/udm", s.benchmarkDecode)
		for _, r := range s.rivals() {
			b.Run(s.name+"/"+r.name, func(b *testing.B) { r.benchmarkDecode(b, s) })
		}
	}
}

func (s shape) benchmarkDecode(b *testing.B) {
	block, encoders := randomBytes(seeded(), s.k*s.size), make([]Encoder, len(s.prefixes))
	check(b, s.encode(encoders, block))
	var d Decoder
	var got []byte
	s.measure(b, func() (err error) {
		got, err = s.decode(&d, encoders)
		return err
	})
	if !bytes.Equal(got, block) {
		b.Fatal("wrong block")
	}
}

// The rival loses the same shards every time, so its cached inverse always hits,
// and its shards are already in place.
func (r rival) benchmarkDecode(b *testing.B, s shape) {
	coder, shards := r.encoded(b, s)
	want := slices.Concat(shards[:s.k]...)
	lost := shards[s.prefixes[0]:][:s.coded()]
	for _, shard := range lost {
		clear(shard)
	}
	s.measure(b, func() error {
		for i := range lost {
			lost[i] = lost[i][:0]
		}
		return coder.ReconstructData(shards)
	})
	if !bytes.Equal(slices.Concat(shards[:s.k]...), want) {
		b.Fatal("wrong block")
	}
}
