package pending

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/internal/files/naming"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, out string) *List {
	t.Helper()
	l, err := Open(out, false, nil)
	must(t, err)
	t.Cleanup(l.Close)
	return l
}

func begin(t *testing.T, l *List, dir string, names ...string) (end func()) {
	t.Helper()
	b, err := l.Begin("ship", dir)
	must(t, err)
	must(t, b.Add(slices.Values(names)))
	return func() { b.End(slices.Values(names)) }
}

// takes wants exactly these untried entries, and takes them off the list.
func takes(t *testing.T, l *List, want ...string) {
	t.Helper()
	var got []string
	for {
		e, err := l.Next()
		if must(t, err); e == nil {
			break
		}
		got = append(got, e.Name())
		must(t, e.Done())
	}
	if !slices.Equal(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
}

// The list is compared with two slices, through random work and restarts.
func TestTheListKeepsItsEntriesInOrder(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	l := open(t, dir)
	var untried, failed []string
	for step := range 250 {
		switch random.IntN(10) {
		case 0, 1:
			names := []string{fmt.Sprint(step, "a"), fmt.Sprint(step, "/b\n")}
			begin(t, l, dir, names...)()
			untried = append(untried, names...)
		case 2:
			l.Close()
			l, untried, failed = open(t, dir), append(failed, untried...), nil
		case 3, 4:
			var got, still []string
			for e, err := range l.Failed() {
				must(t, err)
				if got = append(got, e.Name()); random.IntN(2) == 0 {
					must(t, e.Done())
				} else {
					must(t, e.Postpone(0))
					still = append(still, e.Name())
				}
			}
			if !slices.Equal(got, failed) {
				t.Fatalf("step %d: %q have failed, want %q", step, got, failed)
			}
			failed = still
		default:
			e, err := l.Next()
			if must(t, err); (e == nil) != (len(untried) == 0) || e != nil && (e.Name() != untried[0] || e.Sender != "ship") {
				t.Fatalf("step %d: next is %+v, want the first of %q", step, e, untried)
			} else if e == nil {
				break
			}
			if untried = untried[1:]; random.IntN(2) == 0 {
				must(t, e.Done())
			} else {
				must(t, e.Postpone(0))
				failed = append(failed, e.Name())
			}
		}
		if waiting, failing := l.Counts(); waiting != len(untried)+len(failed) || failing != len(failed) {
			t.Fatalf("step %d: counts are %d and %d, for %q and %q", step, waiting, failing, untried, failed)
		}
	}
}

func TestABatchWaitsForItsCommitAndForEarlierOnes(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir)
	endFirst := begin(t, l, dir, "first")
	begin(t, l, dir, "second")()
	takes(t, l)
	endFirst()
	takes(t, l, "first", "second")
	l.Close()
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("an empty list has left %v", left)
	}
}

func TestReceiversOnOneFolderTakeOverOnlyFromThoseThatHaveEnded(t *testing.T) {
	dir := t.TempDir()
	a, b := open(t, dir), open(t, dir)
	begin(t, a, dir, "a")()
	begin(t, b, dir, "b")()
	takes(t, open(t, dir))
	a.Close()
	takes(t, open(t, dir), "a")
	takes(t, b, "b")
}

func TestTheListFollowsItsFolder(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs to remove a folder with open files")
	}
	parent := t.TempDir()
	t.Chdir(parent)
	must(t, os.Mkdir("out", 0o777))
	l := open(t, "out")
	begin(t, l, "out", "old")()
	must(t, os.RemoveAll("out"))
	must(t, os.MkdirAll("out/ship", 0o777))
	begin(t, l, "out/ship", "new")()
	l.Close()

	t.Chdir(t.TempDir())
	moved := filepath.Join(parent, "moved")
	must(t, os.Rename(filepath.Join(parent, "out"), moved))
	if Find(moved, true) != filepath.Join(moved, naming.Pending) {
		t.Error("the list is not found")
	}
	e, err := open(t, moved).Next()
	if must(t, err); e == nil || e.Path() != filepath.Join(moved, "ship", "new") {
		t.Fatalf("next is %+v", e)
	}

	// A sender may turn a folder that the command has removed into a link to anywhere.
	must(t, os.WriteFile(filepath.Join(parent, "secret"), nil, 0o600))
	must(t, os.Symlink(parent, filepath.Join(moved, "ship", "box")))
	must(t, os.Symlink(filepath.Join(parent, "secret"), filepath.Join(moved, "ship", "new")))
	for _, e.name = range []string{"new", "box/secret"} {
		if _, gone, err := e.Size(); !gone && err == nil {
			t.Errorf("%s leads out of the sender's folder", e.name)
		}
	}
}

func TestATornBatchKeepsItsWholeRecords(t *testing.T) {
	first := (&Entry{folder: ".", name: "first"}).encode()
	second := (&Entry{folder: ".", name: "second"}).encode()
	for _, tail := range [][]byte{second[:3], second[:len(second)-1], make([]byte, 40), bytes.Repeat([]byte{0xff}, 40), bytes.ToUpper(second)} {
		dir := t.TempDir()
		queue := filepath.Join(dir, naming.Pending, "4")
		must(t, os.MkdirAll(queue, 0o700))
		must(t, os.WriteFile(filepath.Join(queue, "7"), slices.Concat(first, tail), 0o600))
		must(t, os.WriteFile(filepath.Join(queue, "10"), second, 0o600))
		takes(t, open(t, dir), "first", "second")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add((&Entry{Sender: "ship", folder: "ship", name: "box/f", Failures: 3}).encode())
	f.Fuzz(func(t *testing.T, record []byte) {
		e, _, err := decode(bytes.NewReader(record))
		if must(t, err); e != nil && !bytes.HasPrefix(record[headBytes:], e.encode()[headBytes:]) {
			t.Errorf("%q is read as %+v", record, e)
		}
	})
}
