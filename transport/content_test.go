package transport_test

import (
	"bytes"
	"fmt"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

var fastLink = emulator.Spec{Rate: 40, RTT: 2 * time.Millisecond, Queue: 8}

func TestExtremeGeometries(t *testing.T) {
	t.Parallel()
	for _, g := range []struct{ k, symbolSize, size int }{
		{1, 64, 40*kib + 1},
		{1, 65536, mib + 1},
		{2, 64, 40*kib - 1},
		{63, 1001, mib},
		{4096, 64, 600 * kib},
		{4096, 4096, 3 * mib},
		{256, 65536, 3 * mib},
	} {
		harness.InParallel(t, fmt.Sprintf("%d of %d", g.k, g.symbolSize), func(t *testing.T) {
			content := noise(g.size)
			s := newCallSetup(t, false, content)
			s.source.BlockSymbols, s.source.SymbolSize = g.k, g.symbolSize
			s.connect(fastLink, fastLink, fastLink)
			s.succeeds()

			// Lists of chunks are blocks too, and must fit the same shape.
			content[g.size/2] ^= 1
			noError(t, os.WriteFile(s.source.Paths[0], content, 0o600))
			s.destination.Overwrite = true
			s.connect(fastLink, fastLink, fastLink)
			if sent, _ := s.succeeds(); sent.Total-sent.ResumedBytes > 4*kib {
				t.Errorf("one changed byte cost %d", sent.Total-sent.ResumedBytes)
			}
		})
	}
}

func TestCompression(t *testing.T) {
	t.Parallel()
	var text []byte
	for line := 0; len(text) < mib; line++ {
		text = fmt.Appendf(text, "line %d of a file that says much the same throughout\n", line)
	}
	for name, test := range map[string]struct {
		compression transport.Compression
		content     []byte
		least, most float64 // payload of the finished blocks, as a share of the content
	}{
		"auto, text":  {transport.CompressAuto, text, 0, 0.2},
		"on, text":    {transport.CompressOn, text, 0, 0.2},
		"off, text":   {transport.CompressOff, text, 1, 1.02},
		"auto, noise": {transport.CompressAuto, noise(mib), 1, 1.02},
		"on, noise":   {transport.CompressOn, noise(mib), 1, 1.02},
		"off, noise":  {transport.CompressOff, noise(mib), 1, 1.02},
		"auto, mixed": {transport.CompressAuto, slices.Concat(noise(mib), text), 0.45, 0.6},
	} {
		harness.InParallel(t, name, func(t *testing.T) {
			s := newCallSetup(t, false, test.content)
			s.source.Compression = test.compression
			s.connect(fastLink, fastLink, fastLink)
			sent, _ := s.succeeds()
			if share := float64(sent.SymbolsNeeded*4*kib) / float64(sent.Total); share < test.least || share > test.most {
				t.Errorf("the symbols come to %.3f of the content, want %v to %v", share, test.least, test.most)
			}
		})
	}
}

func TestZerosCostAlmostNothing(t *testing.T) {
	t.Parallel()
	const size = 32 * mib
	content := make([]byte, size)
	copy(content[size/2:], "an island")
	for _, kind := range []string{"written", "sparse", "stream"} {
		harness.InParallel(t, kind, func(t *testing.T) {
			s := newCallSetup(t, false, nil)
			file, err := os.Create(s.source.Paths[0])
			noError(t, err)
			switch kind {
			case "written":
				_, err = file.Write(content)
			case "sparse":
				noError(t, file.Truncate(size))
				_, err = file.WriteAt([]byte("an island"), size/2)
			default:
				_, err = file.Write(content) // to compare the copy with
				s.source = transport.Source{Reader: bytes.NewReader(content), Name: fileName}
			}
			noError(t, err)
			noError(t, file.Close())
			s.source.Compression, s.source.BlockSymbols = transport.CompressOff, 16
			s.listen()
			link := s.relayed(fastLink)[0]
			link.MaxLanes = 1 // the handshakes of more would outweigh the data
			s.dial(link)
			if s.succeeds(); s.wire(0) > size/100 {
				t.Errorf("%d bytes crossed the wire", s.wire(0))
			}
			if runtime.GOOS == "linux" && kind == "sparse" && allocated(t, s.source.Paths[0]) < size/8 && allocated(t, s.finalPath()) > size/8 {
				t.Error("the holes were filled")
			}
		})
	}
}
