package block

import (
	"fmt"
	"slices"
	"testing"
)

// The vectors are BLAKE3's own, whose input counts from 0 to 250 over and over.
// integration/systems runs this on processors that trap on unaligned words, in both byte orders.
func TestHashIsBLAKE3AtAnyAddressAndInAnyPieces(t *testing.T) {
	for length, want := range map[int]string{
		0:      "af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262",
		1024:   "42214739f095a406f3fc83deb889744ac00df831c10daa55189b5d121c855af7",
		1025:   "d00278ae47eb27b34faecf67b4fe263f82d5412916c1ffd97c8cb7fb814b8444",
		16384:  "f875d6646de28985646f34ee13be9a576fd515f76b5b0a26bb324735041ddde4",
		31744:  "62b6960e1a44bcc1eb1a611a8d6235b6b4b78f32e7abc4fb4c6cdcce94895c47",
		100000: "d93c23eedaf165a7e0be908ba86f1a7a520d568d2d13cde787c8580c5c72cc54",
	} {
		for offset := range 8 {
			content := make([]byte, offset+length)[offset:]
			for i := range content {
				content[i] = byte(i % 251)
			}
			if got := fmt.Sprintf("%x", Hash(content)); got != want {
				t.Errorf("%d bytes at offset %d have the hash %s", length, offset, got)
			}
			h := NewHasher()
			for piece := range slices.Chunk(content, 50_001) {
				h.Add(piece)
			}
			if got := fmt.Sprintf("%x", h.Sum()); got != want {
				t.Errorf("%d bytes at offset %d, in pieces, have the hash %s", length, offset, got)
			}
		}
	}
}
