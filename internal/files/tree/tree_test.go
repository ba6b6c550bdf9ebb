package tree

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fails(t *testing.T, err error, kind fault.Kind, word string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), word) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got %v, want one line of kind %q with %q", err, kind, word)
	}
}

// enter moves to a new folder with these files, each of which holds its path.
func enter(t *testing.T, files ...string) {
	t.Chdir(t.TempDir())
	for _, name := range files {
		must(t, os.MkdirAll(filepath.Dir(name), 0o755))
		must(t, os.WriteFile(name, []byte(name), 0o644))
	}
}

func scan(t *testing.T, rename string, paths ...string) *Source {
	t.Helper()
	s, err := Scan(t.Context(), paths, rename, nil)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func listing(s *Source) string {
	var paths []string
	for _, e := range s.Manifest().All() {
		paths = append(paths, e.Path+[]string{"", "/", "@"}[e.Kind]+e.Target)
	}
	return strings.Join(paths, " ")
}

func TestOperandNames(t *testing.T) {
	enter(t, "top/sub/f")
	t.Chdir("top/sub")
	for path, want := range map[string]string{
		"f": "f", ".": "sub/ sub/f", "./": "sub/ sub/f", "../sub/": "sub/ sub/f", "../sub/.": "sub/ sub/f", "..": "top/ top/sub/ top/sub/f",
	} {
		s := scan(t, "", path)
		if got := listing(s); got != want {
			t.Errorf("%q gave %q, want %q", path, got, want)
		}
		must(t, s.ReadAt(make([]byte, s.Manifest().Size()), 0))
	}
	if got := listing(scan(t, "new", ".")); got != "new/ new/f" {
		t.Errorf("got %q", got)
	}
}

func TestScanRefuses(t *testing.T) {
	enter(t, "a/f", "b/f")
	for _, c := range []struct {
		paths        []string
		rename, word string
		kind         fault.Kind
	}{
		{[]string{"a", "no\nsuch"}, "", `"no\nsuch"`, fault.Storage},
		{[]string{""}, "", `""`, fault.Storage},
		{[]string{"a/f", "b/f"}, "", "both", fault.Usage},
		{[]string{"a", "b"}, "c", "--name", fault.Usage},
		{[]string{"a"}, "../c", "--name", fault.Usage},
		{nil, "", "empty", fault.Usage},
	} {
		_, err := Scan(t.Context(), c.paths, c.rename, nil)
		fails(t, err, c.kind, c.word)
	}
	_, err := baseName("/")
	fails(t, err, fault.Usage, "--name")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = Scan(ctx, []string{"a"}, "", nil)
	fails(t, err, fault.Interrupted, "")
}

func TestConcurrentReadsAcrossFiles(t *testing.T) {
	var files []string
	for i := range 40 {
		files = append(files, fmt.Sprintf("t/%d/%d", i/10, i))
	}
	enter(t, files...)
	must(t, os.WriteFile("t/1/empty", nil, 0o644))
	s, want := scan(t, "", "t"), strings.Join(files, "")
	var readers sync.WaitGroup
	for _, n := range []int{1, 5, 17, 100, len(want)} {
		readers.Go(func() {
			for at := 0; at+n <= len(want); at++ {
				p := make([]byte, n)
				if err := s.ReadAt(p, int64(at)); err != nil || string(p) != want[at:at+n] {
					t.Errorf("%d bytes at %d: %q, %v", n, at, p, err)
				}
			}
		})
	}
	readers.Wait()
	must(t, s.Unchanged())
	fails(t, s.ReadAt(make([]byte, 2), int64(len(want)-1)), fault.Protocol, "outside")
}

func TestChangesAreNoticed(t *testing.T) {
	if !slices.Contains([]string{"linux", "darwin"}, runtime.GOOS) {
		t.Skip("needs change times")
	}
	keepingTime := func(change func() error) func() error {
		return func() error {
			info, err := os.Stat("t/f")
			return errors.Join(err, change(), os.Chtimes("t/f", info.ModTime(), info.ModTime()))
		}
	}
	for name, change := range map[string]func() error{
		"truncated":   func() error { return os.Truncate("t/f", 1) },
		"appended to": func() error { return os.Truncate("t/f", 9) },
		"overwritten": keepingTime(func() error { return os.WriteFile("t/f", []byte("new"), 0o644) }),
		"replaced":    keepingTime(func() error { return os.Rename("t/g", "t/f") }),
		"removed":     func() error { return os.Remove("t/f") },
	} {
		for _, opened := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " ", opened), func(t *testing.T) {
				enter(t, "t/f", "t/g")
				s, p := scan(t, "", "t"), make([]byte, 3)
				if opened {
					must(t, s.ReadAt(p, 0))
				}
				must(t, change())
				fails(t, s.ReadAt(p, 0), fault.Integrity, `"t/f"`)
				fails(t, s.Unchanged(), fault.Integrity, `"t/f"`)
			})
		}
	}
}
