package store

import (
	"bytes"
	"cmp"
	"errors"
	"flag"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestMain(m *testing.M) {
	if dir := os.Getenv(holdVariable); dir != "" {
		holdUntilKilled(dir)
	}
	flag.Parse()
	if flag.Lookup("test.bench").Value.String() == "" {
		preferMemory()
	}
	goleak.VerifyTestMain(m)
}

// preferMemory puts temporary folders on tmpfs where there is one. The tests
// sync thousands of times, and on a disk each would wait for other programs.
func preferMemory() {
	if dir, err := os.MkdirTemp("/dev/shm", ""); err == nil && os.Remove(dir) == nil && os.Getenv("TMPDIR") == "" {
		_ = os.Setenv("TMPDIR", "/dev/shm")
	}
}

const (
	block = 3 * disk.PageSize
	never = time.Hour // an interval at which no background work happens
)

var someTime = time.Date(2020, 2, 3, 4, 5, 6, 700, time.UTC)

// An item is an entry with its contents.
type item struct {
	manifest.Entry
	data []byte
}

func file(path string, data []byte) item {
	return item{manifest.Entry{Path: path, Mode: 0o644, ModTime: someTime, Size: int64(len(data))}, data}
}

func folder(path string) item {
	return item{Entry: manifest.Entry{Path: path, Kind: manifest.Dir, Mode: 0o755, ModTime: someTime}}
}

func link(path, target string) item {
	return item{Entry: manifest.Entry{Path: path, Kind: manifest.Symlink, Target: target, ModTime: someTime}}
}

func (it item) with(mode fs.FileMode) item {
	it.Mode = mode
	return it
}

func random(seed byte, n int) []byte {
	p := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(p)
	return p
}

// An offer is what a sender has.
type offer struct {
	items  []item
	m      *manifest.Manifest
	stream []byte
}

func newOffer(items ...item) offer {
	o := offer{items: items}
	var entries []manifest.Entry
	for _, it := range items {
		entries, o.stream = append(entries, it.Entry), append(o.stream, it.data...)
	}
	var err error
	if o.m, err = manifest.New(entries); err != nil {
		panic(err)
	}
	return o
}

func pipe(name string, data []byte) offer {
	it := file(name, data)
	it.Size = -1
	return newOffer(it)
}

func (o offer) size() int64 { return int64(len(o.stream)) }

func blocks(set extent.Set) (cut []extent.Extent) {
	for _, e := range set {
		for at := e.Start; at < e.End; at += block {
			cut = append(cut, extent.Extent{Start: at, End: min(at+block, e.End)})
		}
	}
	return cut
}

// missing compares what s has with the offer, as the two ends do.
func (o offer) missing(s *Store) (extent.Set, error) {
	have := extent.Union(slices.Concat(s.Held(), s.Present()))
	need := extent.Union(slices.Concat(have, s.Spared())).Gaps(extent.Extent{End: o.size()})
	for _, e := range blocks(have) {
		for piece := range o.m.Pieces(e) {
			p := bytes.Repeat([]byte{0xEE}, int(piece.Len()))
			if err := s.ReadAt(p, piece.Start); err != nil {
				return nil, err
			}
			if !bytes.Equal(p, o.stream[piece.Start:piece.End]) {
				if err := s.Mismatch(piece); err != nil {
					return nil, err
				}
				need.Add(piece.Extent)
			}
		}
	}
	return need, nil
}

// finish sends what s lacks, last block first, calls between after each block,
// and commits. It returns the number of bytes sent.
func (o offer) finish(t testing.TB, s *Store, between func() error) (int64, error) {
	need, err := o.missing(s)
	if err != nil {
		return 0, err
	}
	for _, e := range slices.Backward(blocks(need)) {
		if err := s.WriteAt(o.stream[e.Start:e.End], e.Start); err != nil {
			return 0, err
		}
		if between != nil {
			if err := between(); err != nil {
				return 0, err
			}
		}
	}
	return need.Len(), s.Commit(t.Context(), o.size())
}

// try runs a whole transfer.
func (o offer) try(t testing.TB, opts Options) (sent int64, err error) {
	s, err := Open(opts, o.m)
	if err != nil {
		return 0, err
	}
	sent, err = o.finish(t, s, nil)
	return sent, cmp.Or(err, s.Close())
}

// deliver runs a whole transfer that must succeed and send this many bytes.
func (o offer) deliver(t *testing.T, opts Options, want int64) {
	t.Helper()
	sent, err := o.try(t, opts)
	must(t, err)
	if sent != want {
		t.Errorf("sent %d bytes, want %d", sent, want)
	}
}

func (o offer) open(t *testing.T, opts Options) *Store {
	t.Helper()
	s, err := open(opts, o.m, nil, never)
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

// interrupt stops a transfer after its first n bytes.
func (o offer) interrupt(t *testing.T, opts Options, n int64) {
	t.Helper()
	s := o.open(t, opts)
	must(t, s.WriteAt(o.stream[:n], 0))
	must(t, s.Close())
}

// contents describes each item as snapshot does.
func contents(items ...item) map[string]string {
	all := make(map[string]string)
	for _, it := range items {
		all[it.Path] = []string{"file " + string(it.data), "folder", "link " + it.Target}[it.Kind]
	}
	return all
}

func snapshot(t testing.TB, dir string) map[string]string {
	t.Helper()
	all := make(map[string]string)
	must(t, filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		if err != nil || path == dir {
			return err
		}
		name := filepath.ToSlash(path[len(dir)+1:])
		switch {
		case d.IsDir():
			all[name] = "folder"
		case d.Type() == fs.ModeSymlink:
			target, err := os.Readlink(path)
			all[name] = "link " + filepath.ToSlash(target)
			return err
		default:
			data, err := os.ReadFile(path)
			all[name] = "file " + string(data)
			return err
		}
		return nil
	}))
	return all
}

// holds checks that dir holds these items and nothing else.
func holds(t *testing.T, dir string, items ...item) {
	t.Helper()
	if got, want := snapshot(t, dir), contents(items...); !maps.Equal(got, want) {
		t.Fatalf("names or contents differ:\n got %q\nwant %q", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}

// folderWith makes a temporary folder that holds items.
func folderWith(t testing.TB, items ...item) string {
	t.Helper()
	dir := t.TempDir()
	t.Cleanup(func() { // read-only folders would stop the removal
		_ = filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
			if err == nil && d.IsDir() {
				return os.Chmod(path, 0o700)
			}
			return nil
		})
	})
	for _, it := range items {
		switch path := filepath.Join(dir, it.Path); it.Kind {
		case manifest.Dir:
			must(t, os.Mkdir(path, it.Mode))
		case manifest.Symlink:
			must(t, os.Symlink(it.Target, path))
		default:
			must(t, os.WriteFile(path, it.data, it.Mode))
		}
	}
	return dir
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fails(t *testing.T, err error, kind fault.Kind, words ...string) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("got %v, want an error of kind %q", err, kind)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%q does not mention %q", err, word)
		}
	}
	if strings.ContainsAny(err.Error(), "\n\x1b") {
		t.Errorf("%q holds a control character", err)
	}
}

func needsUnix(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs symlinks, modes or inode numbers")
	}
}
