package integration

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/udmtransfer/udm/internal/files/store/journal"
)

// noise returns incompressible bytes that depend on the name.
func noise(name string, size int) []byte {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(name))).Read(content) // never fails
	return content
}

// addFile makes a file to send, and returns its path.
func (s *scene) addFile(name string, size int) string {
	path := filepath.Join(s.from, name)
	noError(s.t, os.MkdirAll(filepath.Dir(path), 0o750))
	noError(s.t, os.WriteFile(path, noise(name, size), 0o600))
	return path
}

// flipByte changes one byte of a file, and neither its size nor its time.
func flipByte(t *testing.T, path string, offset int64) {
	info, err := os.Stat(path)
	noError(t, err)
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	noError(t, err)
	var b [1]byte
	_, err = file.ReadAt(b[:], offset)
	noError(t, err)
	_, err = file.WriteAt([]byte{^b[0]}, offset)
	noError(t, err)
	noError(t, file.Close())
	noError(t, os.Chtimes(path, info.ModTime(), info.ModTime()))
}

// describe maps every name under a folder, hidden ones too, to its content.
func describe(t *testing.T, folder string) map[string]string {
	found, files := map[string]string{}, os.DirFS(folder)
	noError(t, fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if found[name] = "a folder"; err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(files, name)
		found[name] = fmt.Sprintf("%d bytes, %x", len(content), sha256.Sum256(content))
		return err
	}))
	return found
}

// checkSame wants the two folders equal, and so nothing left behind.
func (s *scene) checkSame() {
	s.t.Helper()
	want, got := describe(s.t, s.from), describe(s.t, s.to)
	both := maps.Clone(want)
	maps.Copy(both, got)
	for name := range both {
		if got[name] != want[name] {
			s.t.Errorf("%s is %q, want %q", name, got[name], want[name])
		}
	}
}

func (s *scene) has(name string) bool {
	_, err := os.Lstat(filepath.Join(s.to, name))
	return err == nil
}

func (s *scene) checkAbsent(name string) {
	s.t.Helper()
	if s.has(name) {
		s.t.Errorf("%s is unfinished, but has its final name", name)
	}
}

// journaled returns the spans that the receiver has recorded for a top-level
// name, and their total length.
func (s *scene) journaled(name string) (spans []journal.Span, bytes int64) {
	file, err := os.Open(filepath.Join(s.to, "."+name+".udm-journal"))
	if err != nil {
		return nil, 0
	}
	defer func() { _ = file.Close() }()
	journal.Read(file, func(span journal.Span) { spans, bytes = append(spans, span), bytes+span.Length })
	return spans, bytes
}
