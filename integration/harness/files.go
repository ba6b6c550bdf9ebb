package harness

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

// Noise returns bytes that do not compress. The same seed gives the same bytes.
func Noise(seed string, size int) []byte {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(seed))).Read(content) // never fails
	return content
}

// AddFile makes a file to send, of Noise whose seed is the name. It returns the path.
func (s *Setup[E]) AddFile(name string, size int) string {
	path := filepath.Join(s.From, name)
	noError(s.T, os.MkdirAll(filepath.Dir(path), 0o750))
	noError(s.T, os.WriteFile(path, Noise(name, size), 0o600))
	return path
}

// Describe maps every name under a folder, hidden ones too, to a summary of its content.
func Describe(t *testing.T, folder string) map[string]string {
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

// CheckSame wants the same names and contents in both folders, and so nothing left behind.
func (s *Setup[E]) CheckSame() {
	s.T.Helper()
	s.CheckSameBy(Describe)
}

// CheckSameBy is CheckSame with another function in the place of Describe.
func (s *Setup[E]) CheckSameBy(describe func(t *testing.T, folder string) map[string]string) {
	s.T.Helper()
	want, got := describe(s.T, s.From), describe(s.T, s.To)
	both := maps.Clone(want)
	maps.Copy(both, got)
	for name := range both {
		if got[name] != want[name] {
			s.T.Errorf("%s is %q, want %q", name, got[name], want[name])
		}
	}
}

// Has reports whether the receiver's folder has this name.
func (s *Setup[E]) Has(name string) bool { return exists(filepath.Join(s.To, name)) }

// CheckAbsent fails the test if the receiver's folder has this name.
func (s *Setup[E]) CheckAbsent(name string) {
	s.T.Helper()
	if s.Has(name) {
		s.T.Errorf("%s is unfinished, but has its final name", name)
	}
}

// Journaled returns the spans that the receiver has recorded for a top-level name, and
// their total length.
func (s *Setup[E]) Journaled(name string) (spans []journal.Span, bytes int64) {
	file, err := os.Open(filepath.Join(s.To, "."+name+".udm-journal"))
	if err != nil {
		return nil, 0
	}
	defer func() { _ = file.Close() }()
	journal.Read(file, func(span journal.Span) { spans, bytes = append(spans, span), bytes+span.Length })
	return spans, bytes
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
