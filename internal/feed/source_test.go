package feed

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"lukechampine.com/blake3"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func randomBytes(random *rand.Rand, n int) []byte {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], random.Uint64())
	b := make([]byte, n)
	_, _ = rand.NewChaCha8(seed).Read(b) // It never fails.
	return b
}

// sealed makes a symbol with any body, from docs/internals/protocol.md alone.
func sealed(position int64, body []byte) []byte {
	rest := append(binary.BigEndian.AppendUint16(nil, uint16(len(body))), body...)
	hash := blake3.Sum256(rest)
	return append(binary.BigEndian.AppendUint64(nil, binary.BigEndian.Uint64(hash[:])^uint64(position)), rest...)
}

// These bytes are the example in docs/internals/protocol.md, and may never change.
func TestPinnedSymbol(t *testing.T) {
	var p Packer
	p.Add(0, nil, nil)
	p.Flush()
	p.Add(300*time.Millisecond, []byte("abc"), nil)
	p.Add(301*time.Millisecond, []byte("de"), nil)
	got := p.Flush().Bytes
	const want = "c0afffa19ab8835d" + "000a" + "01" + "ac02" + "0f616263" + "0b6465"
	if hex.EncodeToString(got) != want || !bytes.Equal(got, sealed(1, got[headerSize:])) {
		t.Errorf("the symbol is %x, want %s", got, want)
	}
}

func TestRecordsOfAnySizeComeBackFromTheirSymbols(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	sizes := []int{65_507, 0, MaxRecord, 0, 0}
	for size := range 2*framing.MaxFeedSymbol + 10 {
		sizes = append(sizes, size)
	}
	for range 1000 {
		sizes = append(sizes, random.IntN(1+65_507>>random.IntN(17)))
	}
	// With flushes after none, some and all of the records, those begin anywhere in a symbol.
	for _, flushes := range []float64{0, 0.3, 1} {
		var p Packer
		var records [][]byte
		var symbols []Source
		for i, size := range sizes {
			now := time.Duration(i) * 700 * time.Microsecond
			records = append(records, randomBytes(random, size))
			p.Add(now, records[i], func(s Source) {
				if len(s.Bytes) < framing.MaxFeedSymbol-fragmentHeader-1 {
					t.Fatalf("symbol %d counts as full with %d bytes", s.Position, len(s.Bytes))
				}
				symbols = append(symbols, s)
			})
			if _, begun := p.Next(); begun && (random.Float64() < flushes || i == len(sizes)-1) {
				symbols = append(symbols, p.Flush())
			}
			if next, begun := p.Next(); next.Position != int64(len(symbols)) || !begun && next.Record != int64(i+1) {
				t.Fatalf("after record %d and %d symbols, the next is %+v", i, len(symbols), next)
			}
		}
		if got := unpack(t, symbols); !slices.EqualFunc(got, records, bytes.Equal) {
			t.Errorf("with flushes of %v, the records differ", flushes)
		}
	}
}

// unpack opens and checks symbols whose records were added 700 µs apart.
func unpack(t *testing.T, symbols []Source) (records [][]byte) {
	t.Helper()
	var record []byte
	between := true
	for position, packed := range symbols {
		s, err := Open(int64(position), packed.Bytes)
		if err != nil || !reflect.DeepEqual(s, packed) || len(s.Bytes) > framing.MaxFeedSymbol {
			t.Fatalf("symbol %d of %d bytes does not open as it was packed: %v", position, len(packed.Bytes), err)
		}
		if entered := time.Duration(s.Record) * 700 * time.Microsecond; s.Stamp != entered.Truncate(time.Millisecond) {
			t.Fatalf("symbol %d has the stamp %v, but its first byte entered at %v", position, s.Stamp, entered)
		}
		for f := range s.Fragments {
			if f.Record != int64(len(records)) || f.Begins != between {
				t.Fatalf("symbol %d has a fragment of record %d after %d records; it begins: %v", position, f.Record, len(records), f.Begins)
			}
			if record, between = append(record, f.Bytes...), f.Ends; f.Ends {
				records, record = append(records, record), nil
			}
		}
	}
	return records
}

func TestASymbolOpensOnlyIntactAndInItsPlace(t *testing.T) {
	const position = 5
	symbol := sealed(position, []byte{0, 0, 3<<flagBits | 3, 'a', 'b', 'c'})
	if s, err := Open(position, append(symbol, 0, 0, 0)); err != nil || !bytes.Equal(s.Bytes, symbol) {
		t.Errorf("with padding, it opens as %x, %v", s.Bytes, err)
	}
	refuse := func(what string, position int64, symbol []byte) {
		if _, err := Open(position, symbol); !errors.Is(err, fault.Integrity) {
			t.Errorf("%s, %x gives %v", what, symbol, err)
		}
	}
	refuse("in another place", position+1, symbol)
	for n := range symbol {
		refuse("cut short", position, symbol[:n])
	}
	for bit := range 8 * len(symbol) {
		damaged := slices.Clone(symbol)
		damaged[bit/8] ^= 1 << (bit % 8)
		refuse("with a wrong bit", position, damaged)
	}
}

var malformedBodies = map[string][]byte{
	"nothing":                          nil,
	"no stamp":                         {0},
	"no fragment":                      {0, 0},
	"a record number that is too high": append(binary.AppendUvarint(nil, 1<<61+1), 0, 3),
	"a stamp that is too high":         append(binary.AppendUvarint([]byte{0}, 1<<42+1), 3),
	"a head that is cut short":         {0, 0, 3, 0x83},
	"a fragment that is cut short":     {0, 0, 2<<flagBits | 3, 'a'},
	"a length that overflows":          binary.AppendUvarint([]byte{0, 0}, 1<<64-1),
	"a record without its end":         {0, 0, flagBegins, 3},
	"a record without its beginning":   {0, 0, 3, flagEnds},
}

func TestAVerifiedSymbolMayStillBeMalformed(t *testing.T) {
	for name, body := range malformedBodies {
		if _, err := Open(0, sealed(0, body)); !errors.Is(err, fault.Protocol) {
			t.Errorf("a body with %s gives %v", name, err)
		}
	}
}

// FuzzOpen checks that any body is malformed, or has fragments that lie within it.
func FuzzOpen(f *testing.F) {
	f.Add([]byte{7, 9, 1<<flagBits | flagEnds, 'a', 3, 1<<flagBits | flagBegins, 'b'})
	for _, body := range malformedBodies {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		s, err := Open(3, sealed(3, body[:min(len(body), framing.MaxFeedSymbol-headerSize)]))
		if errors.Is(err, fault.Protocol) {
			return
		}
		least := 2
		for f := range s.Fragments {
			least += 1 + len(f.Bytes)
		}
		if err != nil || s.Stamp < 0 || s.Record < 0 || least == 2 || least > len(body) {
			t.Fatalf("opened %+v, %v", s, err)
		}
	})
}

func BenchmarkPackAndOpen(b *testing.B) {
	var p Packer
	record := make([]byte, 1316)
	b.SetBytes(int64(len(record)))
	for b.Loop() {
		p.Add(0, record, func(s Source) {
			if _, err := Open(s.Position, s.Bytes); err != nil {
				b.Fatal(err)
			}
		})
	}
}
