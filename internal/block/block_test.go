package block

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var small = NewGeometry(4, 64)

func at(kind Kind, offset int64, content []byte) Block {
	return Block{Kind: kind, Extent: extent.Extent{Start: offset, End: offset + int64(len(content))}, Content: content}
}

func noise(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b) // never fails
	return b
}

func prose(n int) []byte { return bytes.Repeat([]byte("any prefixes will do. "), n/22+1)[:n] }

// pack uses a buffer full of old bytes, as a sender does.
func pack(p *Packer, b Block, compress bool) Payload {
	return p.Pack(bytes.Repeat([]byte{0xee}, len(p.geometry.NewBuffer())), b, compress)
}

// forge returns a payload with the right digest, whatever else is wrong.
func forge(b Block, encoding byte, body []byte) []byte {
	fields := make([]byte, fieldsSize)
	putFields(fields, b, encoding, len(body))
	sum := digest(fields, b.Content)
	return slices.Concat(fields, sum[:], body)
}

// These bytes are version 1 of the format, and stand in docs/internals/protocol.md.
func TestPinnedPayloads(t *testing.T) {
	for want, b := range map[string]Block{
		"01 00 0000000000000100 00000003 00000003 10f752207ee8ef65ab54ea09a6438239d6a1fce03a369ec1270c2fa30c508270 616263": at(Data, 256, []byte("abc")),
		"01 02 0000000000000000 00000100 00000000 fed6d6ddffd059d45c9a2a5e4dfc74ee2568fc2e977b0f7a71874d622c7699aa":        at(Data, 0, make([]byte, 256)),
		"05 00 0000000000000103 00000000 00000000 c36affe8a7d94ed33c99c1d102c40decd68da9ce729a8cdf24bf43b62a90be2a":        at(End, 259, nil),
	} {
		if got := pack(NewPacker(small), b, true); hex.EncodeToString(got.Bytes) != strings.ReplaceAll(want, " ", "") || got.K != 1 {
			t.Errorf("got %x in %d symbols, want %s", got.Bytes, got.K, want)
		}
	}
}

func TestRoundTrips(t *testing.T) {
	for _, shape := range [][2]int{{1, 64}, {3, 65}, {64, 64}, {64, 4096}, {framing.MaxK, 64}, {2, framing.MaxSymbolSize}} {
		g := NewGeometry(shape[0], shape[1])
		packer, opener := NewPacker(g), NewOpener(g)
		for _, n := range []int{1, g.SymbolSize - 1, g.SymbolSize, min(g.SymbolSize+1, g.Capacity()), g.Capacity() - 1, g.Capacity()} {
			for _, content := range [][]byte{noise(n), prose(n), make([]byte, n), append(make([]byte, n-1), 1)} {
				for _, compress := range []bool{false, true} {
					want := at(Data, 1<<40+int64(n), content)
					p := pack(packer, want, compress)
					if p.K > g.K || len(p.Bytes)%p.K != 0 || len(p.Bytes)/p.K > g.Slot() {
						t.Fatalf("%+v: %d bytes took %d in %d symbols", g, n, len(p.Bytes), p.K)
					}
					got, err := opener.Open(p.Bytes)
					if got.Zero {
						got.Content = make([]byte, got.Extent.Len())
					}
					if err != nil || got.Kind != want.Kind || got.Extent != want.Extent || !bytes.Equal(got.Content, content) {
						t.Fatalf("%+v: %d bytes came back as %v, %v", g, n, got.Extent, err)
					}
				}
			}
		}
	}
}

func TestEncodingFollowsContent(t *testing.T) {
	g := NewGeometry(64, 64)
	check := Block{Kind: Check, Extent: extent.Extent{End: 9}, Content: make([]byte, 4096)}
	for name, c := range map[string]struct {
		block    Block
		compress bool
		encoding byte
		k        int
	}{
		"noise":            {at(Data, 0, noise(4096)), true, plain, 64},
		"short noise":      {at(Data, 0, noise(65)), true, plain, 2},
		"prose":            {at(Data, 0, prose(4096)), true, compressed, 1},
		"prose left alone": {at(Data, 0, prose(4096)), false, plain, 64},
		"zeros":            {at(Data, 0, make([]byte, 4096)), false, zeros, 1},
		"zero manifest":    {at(Manifest, 0, make([]byte, 4096)), false, plain, 64},
		"check":            {check, true, plain, 64},
	} {
		p := pack(NewPacker(g), c.block, c.compress)
		if _, err := NewOpener(g).Open(p.Bytes); err != nil || p.Bytes[1] != c.encoding || p.K != c.k {
			t.Errorf("%s: encoding %d in %d symbols, %v", name, p.Bytes[1], p.K, err)
		}
	}
}

func TestPackingInPlaceLeaksNoOldBytes(t *testing.T) {
	for _, content := range [][]byte{noise(199), prose(199)} {
		buffer := bytes.Repeat([]byte{0xaa}, len(small.NewBuffer()))
		room := small.Room(buffer)
		got := NewPacker(small).Pack(buffer, at(Data, 0, room[:copy(room, content)]), true)
		if want := pack(NewPacker(small), at(Data, 0, content), true); !bytes.Equal(got.Bytes, want.Bytes) {
			t.Errorf("got %x, want %x", got.Bytes, want.Bytes)
		}
	}
}

func TestDamageNeverGivesOtherContent(t *testing.T) {
	opener := NewOpener(small)
	for _, content := range [][]byte{noise(201), prose(256), make([]byte, 256)} {
		payload := pack(NewPacker(small), at(Data, 7, content), true).Bytes
		used := headerSize + int(binary.BigEndian.Uint32(payload[14:]))
		for bit := range 8 * used {
			damaged := bytes.Clone(payload)
			damaged[bit/8] ^= 1 << (bit % 8)
			b, err := opener.Open(damaged)
			// A zstd frame has some bits that do not affect its content.
			harmless := err == nil && bit/8 >= headerSize && bytes.Equal(b.Content, content)
			if !errors.Is(err, fault.Integrity) && !harmless {
				t.Fatalf("encoding %d, bit %d: %v", payload[1], bit, err)
			}
		}
		for n := range used {
			if _, err := opener.Open(payload[:n]); !errors.Is(err, fault.Integrity) {
				t.Fatalf("encoding %d, cut at %d: %v", payload[1], n, err)
			}
		}
	}
}

// bomb is a zstd frame of blocks that each repeat one byte 128 Ki times.
func bomb(header []byte, blocks int) []byte {
	frame := append([]byte{0x28, 0xb5, 0x2f, 0xfd}, header...)
	for range blocks {
		frame = binary.LittleEndian.AppendUint32(frame, 'x'<<24|128<<10<<3|1<<1)
	}
	frame[len(frame)-4] |= 1
	return frame
}

func forgeries() map[string][]byte {
	xs := bytes.Repeat([]byte{'x'}, 100)
	b, longer := at(Data, 0, xs), at(Data, 0, append(xs, 'x'))
	claimsLess, claimsMore := longer, b
	claimsLess.Extent, claimsMore.Extent = b.Extent, longer.Extent
	squeeze := func(content []byte) []byte { return new(compressor).compress(content) }
	return map[string][]byte{
		"offset past the limit":  forge(at(Data, maxOffset+1, xs), plain, xs),
		"longer than a block":    forge(at(Data, 0, prose(257)), compressed, squeeze(prose(257))),
		"unknown encoding":       forge(b, 3, xs),
		"plain but short":        forge(claimsMore, plain, xs),
		"plain but long":         forge(claimsLess, plain, longer.Content),
		"zeros with a body":      forge(b, zeros, xs),
		"zeros in a manifest":    forge(Block{Kind: Manifest, Extent: b.Extent}, zeros, nil),
		"inflates a byte short":  forge(claimsMore, compressed, squeeze(xs)),
		"inflates a byte over":   forge(claimsLess, compressed, squeeze(longer.Content)),
		"bomb of unknown size":   forge(b, compressed, bomb([]byte{0, 7 << 3}, 1000)),
		"bomb that says 8 MiB":   forge(b, compressed, bomb([]byte{0x80, 7 << 3, 0, 0, 0x80, 0}, 64)),
		"bomb that says 100":     forge(b, compressed, bomb([]byte{0x80, 7 << 3, 100, 0, 0, 0}, 1000)),
		"window of 16 MiB":       forge(b, compressed, bomb([]byte{0, 14 << 3}, 1000)),
		"window of 2 GiB":        forge(b, compressed, bomb([]byte{0, 21 << 3}, 1000)),
		"very many small frames": forge(b, compressed, bytes.Repeat(squeeze(xs), 50000)),
	}
}

func TestForgeriesAreRefusedCheaply(t *testing.T) {
	for name, payload := range forgeries() {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := NewOpener(small).Open(payload)
		runtime.ReadMemStats(&after)
		if spent := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, fault.Integrity) || spent > 2<<20 {
			t.Errorf("%s: %v, after allocating %d bytes", name, err, spent)
		}
	}
}

func TestTheWindowHoldsThreeOfAnyBlock(t *testing.T) {
	for k := 1; k <= framing.MaxK; k++ {
		g := NewGeometry(k, min(framing.MaxSymbolSize, framing.MaxBlockBytes/k))
		if g.Window < 3*g.Cost(k) || g.Window > framing.MaxWindow {
			t.Fatalf("%+v", g)
		}
	}
}

func TestAdvisor(t *testing.T) {
	var a Advisor
	random, tries := noise(1<<16), 0
	for range 2 * retryEvery {
		if a.Advise(random) {
			tries++
			a.Compressed(len(random), len(random)+headerSize)
		}
	}
	if tries != 2 || !a.Advise(prose(1<<16)) {
		t.Errorf("tried noise %d times, or passed over prose", tries)
	}
	a.Advise(random) // uses up the try that is due
	if a.Compressed(100, 50); !a.Advise(random) {
		t.Error("gave up on what looks random although it compresses")
	}
}

// FuzzOpen also signs each input, or the hash would hide all that lies behind it.
func FuzzOpen(f *testing.F) {
	for _, content := range [][]byte{nil, noise(70), prose(256), make([]byte, 9)} {
		f.Add(pack(NewPacker(small), at(Data, 5, content), true).Bytes)
	}
	for _, payload := range forgeries() {
		f.Add(payload[:min(len(payload), 320)])
	}
	opener := NewOpener(small)
	f.Fuzz(func(t *testing.T, payload []byte) {
		for _, input := range [][]byte{payload, signed(opener, payload)} {
			b, err := opener.Open(input)
			switch n := b.Extent.Len(); {
			case errors.Is(err, fault.Integrity):
			case err != nil, b.Extent.Start < 0, n < 0, n > int64(small.Capacity()),
				b.Zero && (b.Kind != Data || len(b.Content) > 0),
				!b.Zero && b.Kind != Check && int64(len(b.Content)) != n:
				t.Fatalf("opened %+v, %v", b, err)
			}
		}
	})
}

func signed(o *Opener, payload []byte) []byte {
	if len(payload) < headerSize {
		return payload
	}
	content := payload[headerSize:]
	content = content[:min(int64(len(content)), int64(binary.BigEndian.Uint32(payload[14:])))]
	if payload[1] == compressed {
		content, _ = o.decompress(content, small.Capacity()) // Open meets the same error
	}
	sum := digest(payload[:fieldsSize], content)
	return slices.Concat(payload[:fieldsSize], sum[:], payload[headerSize:])
}
