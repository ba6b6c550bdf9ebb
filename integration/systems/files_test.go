//go:build linux

package systems

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/support/extent"
)

const (
	kib = 1 << 10
	mib = 1 << 20
	gib = 1 << 30
)

// Neither time fits in 32 signed bits, and the second not in 32 unsigned ones either.
var (
	in2040 = time.Date(2040, 1, 2, 3, 4, 5, 600, time.UTC)
	in2110 = time.Date(2110, 6, 7, 8, 9, 10, 0, time.UTC)
)

func noise(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // never fails
	return b
}

// write puts content at an offset of a file to be sent, which it makes if need be.
func (s *crossSetup) write(name string, offset int64, content []byte) {
	s.T.Helper()
	noError(s.T, os.MkdirAll(filepath.Dir(s.source(name)), 0o755))
	f, err := os.OpenFile(s.source(name), os.O_WRONLY|os.O_CREATE, 0o644)
	noError(s.T, err)
	_, err = f.WriteAt(content, offset)
	noError(s.T, err)
	noError(s.T, f.Close())
}

func (s *crossSetup) setTime(name string, when time.Time) {
	s.T.Helper()
	at := unix.NsecToTimespec(when.UnixNano())
	noError(s.T, unix.UtimesNanoAt(unix.AT_FDCWD, s.source(name), []unix.Timespec{at, at}, unix.AT_SYMLINK_NOFOLLOW))
}

// checkSame compares the two folders, with their modes, times and links.
func (s *crossSetup) checkSame() {
	s.T.Helper()
	s.CheckSameBy(s.describe)
}

// describe returns all that should arrive of each entry under a folder.
func (s *crossSetup) describe(t *testing.T, top string) map[string]string {
	t.Helper()
	entries := make(map[string]string)
	noError(t, filepath.Walk(top, func(path string, info fs.FileInfo, err error) error {
		if err != nil || path == top {
			return err
		}
		mode, when := info.Mode(), info.ModTime()
		if s.hasWindows() { // which knows only whether a file is read-only, and counts in 100 ns
			mode, when = mode&(fs.ModeType|0o200), when.Truncate(100)
		}
		text := fmt.Sprint(mode, when.UTC())
		if mode.IsRegular() {
			text += fmt.Sprintf(", %d bytes, %d names, %x", info.Size(), info.Sys().(*syscall.Stat_t).Nlink, s.sum(path, info.Size()))
		} else if target, err := os.Readlink(path); err == nil {
			text += " to " + target
		}
		entries[path[len(top):]] = text
		return nil
	}))
	return entries
}

// sum covers the pages of a file that are not all zeros, and where they lie.
func (s *crossSetup) sum(path string, size int64) []byte {
	s.T.Helper()
	f, err := os.Open(path)
	noError(s.T, err)
	defer func() { _ = f.Close() }()
	hash, zeros := sha256.New(), make([]byte, 4*kib)
	noError(s.T, sparse.Read(f, extent.Extent{End: size}, func(offset int64, p []byte) error {
		for len(p) > 0 {
			page := p[:min(len(p), len(zeros)-int(offset%int64(len(zeros))))]
			if !bytes.HasPrefix(zeros, page) {
				_, _ = fmt.Fprintf(hash, "%d:%s", offset, page) // never fails
			}
			p, offset = p[len(page):], offset+int64(len(page))
		}
		return nil
	}))
	return hash.Sum(nil)[:8]
}
