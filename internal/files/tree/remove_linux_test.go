package tree

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func moving(paths ...string) Options {
	return Options{Paths: paths, Guarded: true, Removal: &removal.Options{}}
}

// remove reads what a receiver would ask for, and removes all but one entry.
func remove(t *testing.T, r *Reader, but string) removal.Result {
	m, remover := r.Manifest(), removal.New(watchdog.New(time.Hour), removal.Options{})
	defer remover.Close()
	for i := range m.Len() {
		if m.FirstName(i) == i {
			must(t, readAt(r, make([]byte, m.Extent(i).Len()), m.Extent(i).Start))
		}
	}
	remover.Remove(func(yield func(removal.File) bool) {
		for i := range m.Len() {
			if m.Kind(i) != manifest.Dir && m.Path(i) != but && !yield(r.Version(i)) {
				return
			}
		}
	})
	return remover.Result
}

func whatIsLeft() string {
	var names []string
	_ = fs.WalkDir(os.DirFS("."), ".", func(name string, _ fs.DirEntry, _ error) error { // never fails
		names = append(names, name)
		return nil
	})
	return strings.Join(names[1:], " ")
}

func TestEveryKindOfFileIsKnownAgainAndRemoved(t *testing.T) {
	enter(t, "d/a", "d/sub/b", "d/sparse", "d/unwanted", "target")
	must(t, errors.Join(os.Link("d/a", "d/sub/hard"), os.Symlink("../target", "d/soft"), os.Symlink("target", "named"),
		os.WriteFile("d/empty", nil, 0o600), os.Truncate("d/sparse", 1<<20+1)))
	must(t, remove(t, scan(t, moving("d", "named", "d/sub/b")), "d/unwanted").Err())
	if got := whatIsLeft(); got != "d d/sub d/unwanted target" {
		t.Errorf("left %q", got)
	}
}

func TestAFileThatIsOpenForWritingHoldsNoOthersBack(t *testing.T) {
	enter(t, "d/a", "d/b")
	f, err := os.OpenFile("d/a", os.O_WRONLY, 0)
	must(t, err)
	defer func() { must(t, f.Close()) }()
	r := scan(t, moving("d"))
	if listing(r) != "d/ d/b" || len(r.source.Omissions()) != 1 {
		t.Fatalf("got %q", listing(r))
	}
	fails(t, r.source.Omissions()[0].Err, fault.Integrity, "open for writing")
	if got := listing(scan(t, Options{Paths: []string{"d"}})); got != "d/ d/a d/b" {
		t.Errorf("a plain copy has %q", got)
	}
}

// A FIFO makes the scan warn, and so lets the test act between the listing and the visit.
func TestNoLinkIsFollowedThatTakesThePlaceOfAFolderOrFile(t *testing.T) {
	for _, target := range []string{"../outside", "private"} {
		for _, swapped := range []string{"z", "z/f"} {
			for _, when := range []string{"scan", "read"} {
				enter(t, "outside/f", "d/private/f", "d/z/f")
				must(t, syscall.Mkfifo("d/z/a", 0o600))
				must(t, syscall.Mkfifo("d/a", 0o600))
				// The other files pass for the one that was scanned.
				for _, name := range []string{"outside/f", "d/private/f", "d/z/f"} {
					must(t, errors.Join(os.WriteFile(name, []byte(name[:3]), 0o600), os.Chtimes(name, time.Time{}, time.Unix(1, 0))))
				}
				swap := func() {
					to := map[string]string{"z": target, "z/f": filepath.Join("..", target, "f")}[swapped]
					must(t, errors.Join(os.Rename("d/"+swapped, "away"), os.Symlink(to, "d/"+swapped)))
				}
				o := moving("d")
				o.Exclude, o.Warn = []string{"private"}, func(err error) {
					if when == "scan" && strings.Contains(err.Error(), filepath.Dir("d/"+swapped)+"/a") {
						swap()
					}
				}
				s, err := tryScan(t, o)
				if when == "read" {
					must(t, err)
					swap()
					r := s.Open(watchdog.New(time.Hour))
					err = readAt(r, make([]byte, 3), 0)
					r.Close()
				}
				fails(t, err, fault.Integrity, "was replaced")
			}
		}
	}
}

func TestAScanFinishesTheRemovalsOfAnEarlierRun(t *testing.T) {
	// This says that an empty file was delivered.
	const hidden = ".1-0-0.udm-sent"
	enter(t, "d/.grown"+hidden, "d/.reused"+hidden, "d/reused", ".lone"+hidden)
	must(t, errors.Join(os.WriteFile("d/.sent"+hidden, nil, 0o600), os.WriteFile(".other"+hidden, nil, 0o600)))
	if got := listing(scan(t, Options{Paths: []string{"d"}})); strings.Count(got, hidden) != 3 {
		t.Errorf("a plain copy has %q", got)
	}
	o := moving("d", "lone")
	o.Exclude = []string{".*"}
	if got, left := listing(scan(t, o)), whatIsLeft(); got != "d/ d/grown d/reused d/reused.2 lone" || strings.Contains(left, hidden) {
		t.Errorf("got %q, and left %q", got, left)
	}
}
