package outbox

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/fsnotify/fsnotify"
)

// integration/systems runs this on the processors that have a watcher of our own.
func TestTheWatcherTellsOfEachKindOfChange(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	w, err := newWatcher()
	check(err)
	defer func() { check(w.Close()) }()
	expect := func(err error, op fsnotify.Op, name string) {
		t.Helper()
		check(err)
		for limit := time.After(30 * time.Second); ; {
			select {
			case e := <-w.Events:
				if e.Op == op && e.Name == name {
					return
				}
			case <-limit:
				t.Fatalf("no %v of %s", op, name)
			}
		}
	}
	folder := filepath.Join(t.TempDir(), "folder")
	a, b := filepath.Join(folder, "a"), filepath.Join(folder, "a name of over sixteen bytes")
	for _, movedTo := range []string{"first", "second"} { // so a new folder takes the place of one
		check(os.Mkdir(folder, 0o700))
		check(w.Add(folder))
		check(w.Add(folder))
		expect(os.WriteFile(a, []byte("a"), 0o600), fsnotify.Write, a)
		expect(os.Chmod(a, 0o400), fsnotify.Chmod, a)
		expect(os.Rename(a, b), fsnotify.Create, b)
		expect(os.Remove(b), fsnotify.Remove, b)
		expect(os.Rename(folder, folder+movedTo), fsnotify.Rename, folder)
	}
}
