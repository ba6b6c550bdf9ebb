package transport_test

import (
	"bytes"
	"encoding/binary"
	"slices"

	"lukechampine.com/blake3"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
)

// A mockBlock is a payload built from docs/internals/protocol.md alone. Its hash is right,
// whatever else is wrong.
type mockBlock struct {
	kind     block.Kind
	encoding byte
	offset   int64
	length   int
	body     []byte
	content  []byte
}

func mockPlain(kind block.Kind, offset int64, content []byte) mockBlock {
	return mockBlock{kind: kind, offset: offset, length: len(content), body: content, content: content}
}

func mockData(offset int64, length int) mockBlock {
	return mockPlain(block.Data, offset, bytes.Repeat([]byte{'d'}, length))
}

func mockEnd(size int64) mockBlock { return mockPlain(block.End, size, nil) }

func mockCheck(offset int64, length int, hashes []byte) mockBlock {
	return mockBlock{kind: block.Check, offset: offset, length: length, body: hashes, content: hashes}
}

// mockBomb is a zstd frame of 2 KB that inflates to 62 MiB, without saying so.
func mockBomb() []byte {
	const runLength, run, last = 1 << 1, 128 << 10, 1
	frame := []byte{0x28, 0xb5, 0x2f, 0xfd, 0, 7 << 3}
	for range 496 {
		frame = binary.LittleEndian.AppendUint32(frame, 'd'<<24|run<<3|runLength)
	}
	frame[len(frame)-4] |= last
	return frame
}

func (b mockBlock) payload() (payload []byte, k int) {
	payload = binary.BigEndian.AppendUint64([]byte{byte(b.kind), b.encoding}, uint64(b.offset))
	payload = binary.BigEndian.AppendUint32(payload, uint32(b.length))
	payload = binary.BigEndian.AppendUint32(payload, uint32(len(b.body)))
	inner := blake3.Sum256(b.content)
	digest := blake3.Sum256(slices.Concat(payload, inner[:]))
	payload = slices.Concat(payload, digest[:], b.body)
	k = min(mockK, 1+len(b.body)/mockSymbolSize)
	return append(payload, make([]byte, (k-len(payload)%k)%k)...), k
}

// frame returns all of one channel of a block.
func (m *mockPeer) frame(number int64, b mockBlock, channel int) []byte {
	payload, k := b.payload()
	var encoder codec.Encoder
	m.must(encoder.Reset(payload, k, channel))
	head := &framing.Symbols{Block: number, K: k, Size: len(payload) / k, Channel: channel, Count: k}
	return append(framing.Append(nil, head), encoder.Symbols(0, k)...)
}

// send sends blocks under the next numbers, on a coded channel.
func (m *mockPeer) send(blocks ...mockBlock) {
	for _, b := range blocks {
		m.raw(m.frame(m.next, b, 2))
		if m.next++; b.kind == block.Check {
			m.next++
		}
	}
}

// symbols sends a frame whose symbols are zeros.
func (m *mockPeer) symbols(head framing.Symbols) {
	m.raw(append(framing.Append(nil, &head), make([]byte, head.Count*head.Size)...))
}

// sendInTurn sends each block once those before it are finished.
func (m *mockPeer) sendInTurn(blocks []mockBlock) {
	for i, b := range blocks {
		if i > 0 {
			m.awaitFinished(framing.Range{End: m.next})
		}
		m.send(b)
	}
}

func (m *mockPeer) awaitFinished(blocks framing.Range) {
	for done := false; !done; {
		done = slices.Contains(mockAwait[*framing.Report](m).Finished, blocks)
	}
}

// offer sends the manifest of one file, "f", and returns the plan.
func (m *mockPeer) offer(size int64) *framing.Plan {
	m.t.Helper()
	m.send(mockManifest(mockEntry{name: "f", size: size}))
	return mockAwait[*framing.Plan](m)
}

type mockEntry struct {
	kind   manifest.Kind
	back   int // how many entries earlier its folder is
	name   string
	size   int64
	target string
}

// mockManifest encodes entries without checking them.
func mockManifest(entries ...mockEntry) mockBlock {
	b := mockNumbers(1, 0, uint64(len(entries)))
	for _, e := range entries {
		b = append(b, mockNumbers(0o755<<3|uint64(e.kind), uint64(e.back), 0, 0, uint64(len(e.name)))...)
		switch e.kind {
		case manifest.File:
			b = binary.AppendUvarint(b, uint64(e.size+1))
		case manifest.Symlink:
			b = binary.AppendUvarint(b, uint64(len(e.target)))
		}
		b = append(b, e.name+e.target...)
	}
	return mockPlain(block.LastManifest, 0, b)
}

func mockNumbers(numbers ...uint64) (b []byte) {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}
