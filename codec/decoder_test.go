package codec

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// A rig reuses its encoders and decoder, so that stale state would show.
type rig struct {
	encoders [MaxChannels]Encoder
	decoder  Decoder
}

// roundTrip sends one symbol for each entry of arrivals, on that channel.
func (r *rig) roundTrip(t *testing.T, block []byte, arrivals []int) {
	k, d := len(arrivals), &r.decoder
	check(t, d.Reset(k, len(block)/k))
	var sent [MaxChannels]int
	for _, channel := range arrivals {
		if d.Ready() {
			t.Fatalf("ready too early with arrivals %v", arrivals)
		}
		e, n := &r.encoders[channel], sent[channel]
		if n == 0 {
			check(t, e.Reset(block, k, channel))
		}
		if err := d.Add(channel, e.Symbols(n, n+1)); err != nil {
			t.Fatal(err)
		}
		sent[channel]++
	}
	if got, err := d.Decode(); err != nil || !d.Ready() || !bytes.Equal(got, block) {
		t.Fatalf("wrong block (error %v) of %d bytes from arrivals %v", err, len(block), arrivals)
	}
}

func TestEveryPrefixTupleDecodes(t *testing.T) {
	rng, r, tuples := seeded(), new(rig), 0
	var walk func(arrivals, channels []int)
	walk = func(arrivals, channels []int) {
		if k := len(arrivals); k > 0 {
			r.roundTrip(t, randomBytes(rng, 3*k), arrivals)
			tuples++
		}
		for i := 0; i < len(channels) && len(arrivals) < 12; i++ {
			walk(append(arrivals, channels[i]), channels[i:])
		}
	}
	walk(nil, []int{0, 1, 2, 3, 4, 256})
	if want := 18564 - 1; tuples != want { // C(12+6, 6), less the empty tuple
		t.Errorf("tried %d tuples, want %d", tuples, want)
	}
}

// randomArrivals draws k symbols from links of unequal speeds.
func randomArrivals(rng *rand.Rand, k, links int) []int {
	channels := rng.Perm(MaxChannels)[:links]
	if rng.IntN(2) == 0 {
		channels = rng.Perm(links)
	}
	arrivals := make([]int, k)
	for i := range arrivals {
		arrivals[i] = channels[min(rng.IntN(links), rng.IntN(2*links))]
	}
	return arrivals
}

func TestRandomPrefixesDecode(t *testing.T) {
	rng, r := seeded(), new(rig)
	for _, c := range []struct{ runs, k, size, links int }{
		{500, 70, 70, 8}, {60, 300, 9, 40}, {10, 1100, 3, MaxChannels}, {10, MaxK, 2, 6},
	} {
		for range c.runs {
			k := 1 + rng.IntN(c.k)
			r.roundTrip(t, randomBytes(rng, k*(1+rng.IntN(c.size))), randomArrivals(rng, k, 1+rng.IntN(c.links)))
		}
	}
	r.roundTrip(t, randomBytes(rng, 64*4097), randomArrivals(rng, 64, 5))
}

func TestLimitsDecode(t *testing.T) {
	rng, r := seeded(), new(rig)
	block := randomBytes(rng, MaxK)
	for _, channel := range []int{0, 1, 2, MaxChannels - 1} {
		r.roundTrip(t, block, slices.Repeat([]int{channel}, MaxK))
		r.roundTrip(t, block[1:], slices.Repeat([]int{channel}, MaxK-1))
	}
	r.roundTrip(t, block[:MaxChannels], rng.Perm(MaxChannels))
}

func TestOneSymbolShortNeverDecodes(t *testing.T) {
	rng := seeded()
	var d Decoder
	for k := 1; k <= 100; k++ {
		check(t, d.Reset(k, 1))
		for _, channel := range randomArrivals(rng, k-1, 4) {
			check(t, d.Add(channel, []byte{1}))
		}
		if block, err := d.Decode(); d.Ready() || err == nil || block != nil {
			t.Fatalf("%d of %d symbols claim success", k-1, k)
		}
	}
}

func TestSurplusSymbolsAndRepeatedDecodeChangeNothing(t *testing.T) {
	block := []byte("abcdefgh")
	var e Encoder
	var d Decoder
	check(t, e.Reset(block, 4, 5))
	check(t, d.Reset(4, 2))
	for n := range 4 {
		symbol := bytes.Clone(e.Symbols(n, n+1))
		check(t, d.Add(5, symbol))
		clear(symbol) // Add has taken a copy
	}
	for range 2 {
		for channel := range 6 {
			check(t, d.Add(channel, []byte("??")))
		}
		if got, err := d.Decode(); err != nil || !bytes.Equal(got, block) {
			t.Fatalf("got %q, %v", got, err)
		}
	}
}

func TestDecoderRefusesBadInput(t *testing.T) {
	var d Decoder
	wantError(t, d.Add(0, nil), "call Reset")
	wantError(t, d.Reset(0, 1), "K is 0")
	wantError(t, d.Reset(MaxK+1, 1), "K is 4097")
	wantError(t, d.Reset(2, 0), "symbol size is 0")
	wantError(t, d.Reset(MaxK, math.MaxInt), "use 1 to 262144 bytes")

	check(t, d.Reset(1, 2))
	wantError(t, d.Add(-1, []byte("no")), "no channel -1")
	wantError(t, d.Add(MaxChannels, []byte("no")), "no channel 257")
	wantError(t, d.Add(0, []byte("n")), "has 1 bytes")
	wantError(t, d.Add(2, []byte("non")), "has 3 bytes")
	check(t, d.Add(2, []byte("ok")))
	if got, err := d.Decode(); err != nil || string(got) != "ok" {
		t.Errorf("after refused symbols: got %q, %v", got, err)
	}

	wantError(t, d.Reset(-1, 2), "K is -1")
	if _, err := d.Decode(); d.Ready() || err == nil {
		t.Error("a failed Reset left the old block in place")
	}
}

func TestNoAllocationOnceWarm(t *testing.T) {
	rng, r := seeded(), new(rig)
	block := randomBytes(rng, 64*33)
	var patterns [][]int
	for range 20 {
		patterns = append(patterns, randomArrivals(rng, 1+rng.IntN(64), 1+rng.IntN(8)))
	}
	allocations := testing.AllocsPerRun(5, func() {
		for i, arrivals := range patterns {
			r.roundTrip(t, block[:len(arrivals)*(1+i)], arrivals)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations a run", allocations)
	}
}
