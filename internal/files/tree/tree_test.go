package tree

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/support/extent"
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

func tryScan(t *testing.T, o Options) (*Source, error) {
	return Scan(t.Context(), watchdog.New(time.Hour), o)
}

func scan(t *testing.T, o Options) *Reader {
	t.Helper()
	s, err := tryScan(t, o)
	must(t, err)
	r := s.Open(watchdog.New(time.Hour))
	t.Cleanup(r.Close)
	return r
}

func readAt(r *Reader, p []byte, offset int64) error {
	for piece := range r.Manifest().Pieces(extent.Extent{End: int64(len(p))}.Shift(offset)) {
		if err := r.Read(piece, p[piece.Start-offset:piece.End-offset]); err != nil {
			return err
		}
	}
	return nil
}

func listing(s *Reader) string {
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
		s := scan(t, Options{Paths: []string{path}})
		if got := listing(s); got != want {
			t.Errorf("%q gave %q, want %q", path, got, want)
		}
		must(t, readAt(s, make([]byte, s.Manifest().Size()), 0))
	}
	if got := listing(scan(t, Options{Paths: []string{"."}, Name: "new"})); got != "new/ new/f" {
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
		_, err := tryScan(t, Options{Paths: c.paths, Name: c.rename})
		fails(t, err, c.kind, c.word)
	}
	_, err := baseName("/")
	fails(t, err, fault.Usage, "--name")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = Scan(ctx, watchdog.New(time.Hour), Options{Paths: []string{"a"}})
	fails(t, err, fault.Interrupted, "")
}

func TestConcurrentReadsAcrossFiles(t *testing.T) {
	var files []string
	for i := range 40 {
		files = append(files, fmt.Sprintf("t/%d/%d", i/10, i))
	}
	enter(t, files...)
	must(t, os.WriteFile("t/1/empty", nil, 0o644))
	s, want := scan(t, Options{Paths: []string{"t"}}), strings.Join(files, "")
	var readers sync.WaitGroup
	for _, n := range []int{1, 5, 17, 100, len(want)} {
		readers.Go(func() {
			for at := 0; at+n <= len(want); at++ {
				p := make([]byte, n)
				if err := readAt(s, p, int64(at)); err != nil || string(p) != want[at:at+n] {
					t.Errorf("%d bytes at %d: %q, %v", n, at, p, err)
				}
			}
		})
	}
	readers.Wait()
	must(t, s.Unchanged(s.Manifest().Len()-1))
}

func TestKeepGoingLeavesOutWhatTheScanCannotTake(t *testing.T) {
	deep := "t" + strings.Repeat("/d", manifest.MaxDepth)
	enter(t, deep+"/f", "t/z", "y")
	o := Options{Paths: []string{"missing", "t", "y"}}
	_, err := tryScan(t, o)
	fails(t, err, fault.Storage, "--keep-going")
	o.KeepGoing = true
	r := scan(t, o)
	omitted := r.source.Omissions()
	if !strings.HasSuffix(listing(r), " t/z y") || len(omitted) != 2 || omitted[0].Path != "missing" || omitted[1].Path != deep {
		t.Errorf("left out %v", omitted)
	}
	o.Paths = []string{"missing", "gone"}
	_, err = tryScan(t, o)
	fails(t, err, fault.Storage, "none of the 2")
}
