package outbox

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/transport"
)

// integration/systems runs the tests of the watcher on other processors too.

func newTestWatcher(t *testing.T) (*watcher, *notifications) {
	was := mayLeaseAnyFile
	mayLeaseAnyFile = func() bool { return false }
	defer func() { mayLeaseAnyFile = was }()
	n := newNotifications()
	w, err := newWatcher(n)
	must(t, err)
	t.Cleanup(w.close)
	return w, n
}

func TestTheWatcherTellsOfEachKindOfChange(t *testing.T) {
	w, n := newTestWatcher(t)
	expect := func(err error, what change, name string) {
		t.Helper()
		must(t, err)
		for deadline := time.Now().Add(hangLimit); n.take()[name]&what != what; time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("no change %d of %s", what, name)
			}
		}
	}
	folder := filepath.Join(t.TempDir(), "folder")
	a, b := filepath.Join(folder, "a"), filepath.Join(folder, "a name of over sixteen bytes")
	for _, movedTo := range []string{"first", "second"} { // so a new folder takes the place of one
		must(t, errors.Join(os.Mkdir(folder, 0o700), w.add(folder), w.add(folder)))
		f, err := os.Create(a)
		expect(err, otherChange, a)
		expect(f.Truncate(1), written, a)
		expect(f.Close(), closed, a)
		expect(os.Chmod(a, 0o400), otherChange, a)
		expect(os.Rename(a, b), otherChange, b)
		expect(os.Remove(b), otherChange, b)
		expect(os.Rename(folder, folder+movedTo), otherChange, folder)
	}
}

func TestTheWatcherVouchesOnlyForFilesWhoseLifeItHasSeen(t *testing.T) {
	w, _ := newTestWatcher(t)
	t.Chdir(t.TempDir())
	must(t, errors.Join(os.Mkdir("d", 0o700), os.WriteFile("d/early", nil, 0o600), os.WriteFile("outside", nil, 0o600), w.add("d")))
	expect := func(err error, name string, want filechange.Writers) {
		t.Helper()
		if must(t, err); w.writers(name) != want {
			t.Fatalf("%s has %d, want %d", name, w.writers(name), want)
		}
	}
	expect(os.WriteFile("d/early", []byte("x"), 0o600), "d/early", filechange.NotPermitted)
	expect(os.Link("outside", "d/linked"), "d/linked", filechange.NotPermitted)
	first, err := os.Create("d/a")
	expect(err, "d/a", filechange.SomeWriters)
	_, err = os.ReadFile("d/a")
	expect(err, "d/a", filechange.SomeWriters)
	expect(os.Rename("d/a", "d/b"), "d/b", filechange.SomeWriters)
	expect(os.WriteFile("d/b", []byte("x"), 0o600), "d/b", filechange.NotPermitted) // the first may be a reader
	expect(first.Close(), "d/b", filechange.NoWriters)
	expect(os.Chtimes("d/b", time.Time{}, time.Unix(1, 0)), "d/b", filechange.NoWriters)
	expect(os.Rename("outside", "d/b"), "d/b", filechange.NotPermitted)

	expect(os.WriteFile("d/c", nil, 0o600), "d/c", filechange.NoWriters)
	expect(errors.Join(os.Rename("d", "e"), os.Mkdir("d", 0o700), os.WriteFile("d/c", nil, 0o600)), "d/c", filechange.NotPermitted)
	expect(w.add("e"), "e/c", filechange.NoWriters)
}

func TestAFileThatIsOpenForWritingWaitsUntilItIsClosed(t *testing.T) {
	r := newRig(t, "open")
	f, err := os.OpenFile(r.at("open"), os.O_WRONLY, 0)
	must(t, err)
	r.start()
	if e := r.await(transport.EventWarning); !strings.Contains(e.Err.Error(), "open for writing") {
		t.Error(e.Err)
	}
	r.offeredNothing()
	must(t, f.Close())
	r.offered("open")
}
