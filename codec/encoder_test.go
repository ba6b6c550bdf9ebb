package codec

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
)

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func randomBytes(rng *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(rng.Uint32())
	}
	return b
}

func TestVectors(t *testing.T) {
	data, err := os.ReadFile("testdata/gf256.json")
	check(t, err)
	var vectors []struct {
		K        int
		Block    string
		Channels map[int]string
	}
	check(t, json.Unmarshal(data, &vectors))
	var e Encoder
	compared := 0
	for _, v := range vectors {
		block, err := hex.DecodeString(v.Block)
		check(t, err)
		for channel, want := range v.Channels {
			check(t, e.Reset(block, v.K, channel))
			if got := hex.EncodeToString(e.Symbols(0, v.K)); got != want {
				t.Errorf("K = %d, channel %d:\n got %s\nwant %s", v.K, channel, got, want)
			}
			compared++
		}
	}
	if compared == 0 {
		t.Fatal("no vectors were loaded")
	}
}

func TestSymbolsInAnyOrderStayValid(t *testing.T) {
	rng := seeded()
	var e Encoder
	for range 300 {
		k, size, channel := 1+rng.IntN(100), 1+rng.IntN(40), rng.IntN(6)
		block := randomBytes(rng, k*size)
		original := bytes.Clone(block)
		var whole Encoder
		check(t, whole.Reset(block, k, channel))
		check(t, e.Reset(block, k, channel))
		var got, want [][]byte
		for range 8 {
			to := rng.IntN(k + 1)
			from := rng.IntN(to + 1)
			got = append(got, e.Symbols(from, to))
			want = append(want, whole.Symbols(0, k)[from*size:to*size])
		}
		if !bytes.Equal(bytes.Join(got, nil), bytes.Join(want, nil)) {
			t.Fatalf("K = %d, channel %d: the pieces differ from the whole", k, channel)
		}
		if !bytes.Equal(block, original) {
			t.Fatalf("K = %d, channel %d: the block was written", k, channel)
		}
	}
}

func TestChannelZeroAliasesTheBlock(t *testing.T) {
	var e Encoder
	block := []byte("abcdef")
	check(t, e.Reset(block, 3, 0))
	if got := e.Symbols(1, 2); &got[0] != &block[2] || cap(got) != 2 {
		t.Error("want the block's own bytes, with no room for append to overwrite it")
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got error %v, want one with %q", err, part)
	}
}

func TestEncoderRefusesBadInput(t *testing.T) {
	var e Encoder
	block := make([]byte, 6)
	wantError(t, e.Reset(block, 0, 0), "K is 0")
	wantError(t, e.Reset(block, MaxK+1, 0), "K is 4097")
	wantError(t, e.Reset(block, 4, 0), "multiple of K")
	wantError(t, e.Reset(nil, 4, 0), "symbol size is 0")
	wantError(t, e.Reset(block, 3, -1), "no channel -1")
	wantError(t, e.Reset(block, 3, MaxChannels), "no channel 257")
}

func TestSymbolsOutsideTheChannelPanic(t *testing.T) {
	for _, r := range [][2]int{{-1, 1}, {2, 1}, {0, 4}} {
		var e Encoder
		check(t, e.Reset(make([]byte, 6, 100), 3, 0))
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("Symbols(%d, %d) did not panic", r[0], r[1])
				}
			}()
			e.Symbols(r[0], r[1])
		}()
	}
}
