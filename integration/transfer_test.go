package integration

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func TestEdgeSizes(t *testing.T) {
	t.Parallel()
	for _, size := range []int{
		0, 1, symbolSize - 1, symbolSize, symbolSize + 1, blockSize - 1, blockSize, blockSize + 1, 3*blockSize + 1,
	} {
		inParallel(t, fmt.Sprint(size), func(t *testing.T) {
			s := newFileScene(t, false, size)
			s.connect(3)
			if sent, _ := s.succeeds(); sent.Bytes != int64(size) || sent.ResumedBytes != 0 {
				t.Errorf("the sender says %+v", sent)
			}
		})
	}
}

func TestCompilerArrivesOverThreeLinks(t *testing.T) {
	t.Parallel()
	tools, err := exec.Command("go", "env", "GOTOOLDIR").Output()
	noError(t, err)
	name := "compile"
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	path := filepath.Join(strings.TrimSpace(string(tools)), name)
	content, err := os.ReadFile(path)
	noError(t, err)
	s := newScene(t, false)
	noError(t, os.WriteFile(filepath.Join(s.from, name), content, 0o600))
	s.sendArgs, s.link.Rate = []string{path}, 20
	s.connect(3)
	_, received := s.succeeds()
	checkAllTookPart(t, received, 3)
}

func TestSparseFileOver4GiB(t *testing.T) {
	t.Parallel()
	skipBulk(t)
	// On a disk, reading the holes would fill the page cache with zeros.
	memory, err := os.MkdirTemp("/dev/shm", "udm")
	if err != nil {
		t.Skipf("there is no file system in memory: %v", err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(memory) })
	const offset, island = 1<<32 - 3, "across the 32-bit line"
	s := newScene(t, false)
	s.from = memory
	s.sendArgs = []string{s.addFile(fileName, 0)}
	source, err := os.OpenFile(s.sendArgs[0], os.O_WRONLY, 0)
	noError(t, err)
	_, err = source.WriteAt([]byte(island), offset)
	noError(t, errors.Join(err, source.Truncate(offset+mib), source.Close()))
	s.connect(2)
	s.sender.succeeds()
	if received := s.receiver.succeeds(); received.Bytes != offset+mib || s.carried(s.relays...) > offset/500 {
		t.Errorf("%d bytes crossed the wire: %+v", s.carried(s.relays...), received)
	}
	arrived, err := os.Open(filepath.Join(s.to, fileName))
	noError(t, err)
	defer func() { _ = arrived.Close() }()
	head, tail := make([]byte, mib), make([]byte, mib)
	copy(tail, island)
	expect(t, arrived, head)
	_, err = arrived.Seek(offset, io.SeekStart)
	noError(t, err)
	if got, err := io.ReadAll(arrived); err != nil || !bytes.Equal(got, tail) {
		t.Errorf("the last %d bytes differ: %v", len(got), err)
	}
}

// Links that never fail leave nothing to cover for. The test runs alone, because
// a link that waits for a processor looks just like one that stalls.
func TestCleanLinksCostFewSpareSymbols(t *testing.T) {
	skipBulk(t)
	s := newFileScene(t, false, 200_000_000)
	s.listen()
	s.dial("--to", s.address, "--to", s.address, "--to", s.address)
	sent, received := s.succeeds()
	checkAllTookPart(t, received, 3)
	var symbols int64
	for _, link := range sent.Links {
		symbols += link.Symbols
	}
	cost := float64(symbols) / float64(received.Needed)
	if t.Logf("%.4f symbols sent for each one needed", cost); cost < 1 || cost > 1.02 {
		t.Error("want from 1 to 1.02")
	}
}

// checkAllTookPart wants symbols from every link, and coded ones among those decoded.
func checkAllTookPart(t *testing.T, received event, links int) {
	t.Helper()
	if len(received.Links) != links || received.CodedSymbols == 0 {
		t.Errorf("want %d links and some coded symbols: %+v", links, received)
	}
	for i, link := range received.Links {
		if link.Symbols == 0 {
			t.Errorf("link %d delivered nothing", i)
		}
	}
}
