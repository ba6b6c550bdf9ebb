package tree

import (
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

func all(int) bool { return true }

func TestRemoveDeletesFilesAndLinksButNoFolders(t *testing.T) {
	enter(t, "d/a", "d/sub/b", "d/unwanted", "target")
	must(t, errors.Join(os.Link("d/a", "d/sub/hard"), os.Symlink("../target", "d/soft"), os.Symlink("target", "named")))
	s, err := tryScan(t, Options{Paths: []string{"d", "named", "d/sub/b"}})
	must(t, err)
	for err := range s.Remove(func(i int) bool { return s.Manifest().Path(i) != "d/unwanted" }) {
		t.Error(err)
	}
	for name, want := range map[string]bool{"d/a": false, "d/sub/hard": false, "d/soft": false, "named": false, "d/sub/b": false, "d/sub": true, "d/unwanted": true, "target": true} {
		if _, err := os.Lstat(name); (err == nil) != want {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestRemoveKeepsWhatMayHoldSomethingUnsent(t *testing.T) {
	for name, change := range map[string]func(t *testing.T) error{
		"rewritten": func(*testing.T) error {
			return keepingTime("f", func() error { return os.WriteFile("f", []byte("g"), 0o600) })()
		},
		"replaced": func(*testing.T) error { return keepingTime("f", replace("f", "g"))() },
		"open for writing": func(t *testing.T) error {
			f, err := os.OpenFile("f", os.O_WRONLY|os.O_APPEND, 0)
			t.Cleanup(func() { _ = f.Close() })
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			enter(t, "f")
			s, err := tryScan(t, Options{Paths: []string{"f"}})
			must(t, errors.Join(err, change(t)))
			kept := slices.Collect(s.Remove(all))
			if _, err := os.Stat("f"); err != nil || len(kept) != 1 {
				t.Fatalf("%v, %v", err, kept)
			}
			fails(t, kept[0], fault.Integrity, "is kept")
		})
	}
}
