//go:build unix

package store

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/pending"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// takePending empties a list, and returns the names of the files in it that exist.
func takePending(t *testing.T, list *pending.List) (names []string) {
	t.Helper()
	for {
		e, err := list.Next()
		if must(t, err); e == nil {
			return names
		}
		_, gone, err := e.Size()
		if must(t, err); !gone {
			names = append(names, e.Name())
		}
		must(t, e.Done())
	}
}

// checkListed wants every new file in dir to be on the list that a new receiver finds there.
func (c scenario) checkListed(t *testing.T, dir, when string) {
	t.Helper()
	list, err := pending.Open(filepath.Join(dir, c.out), false, nil)
	must(t, err)
	defer list.Close()
	listed, result := takePending(t, list), contents(c.result()...)
	for name := range newFiles(contents(c.there...), snapshot(t, dir)) {
		if _, final := result[name]; final && !slices.Contains(listed, name) {
			t.Errorf("%s: %s has arrived, but only %q are pending", when, name, listed)
		}
	}
}

func TestAFileIsPendingBeforeItHasItsName(t *testing.T) {
	for name, c := range scenarios() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := folderWith(t, c.there...)
			d, seen := newDrive(t, dir), map[string]bool{}
			crash := func(op disk.Op, name string) error {
				// The worst crash keeps every rename of a file, and of the list only what was synced.
				ofList := func(it item) bool { return strings.Contains(it.Path, naming.Pending) }
				items := slices.Concat(
					slices.DeleteFunc(d.after(loss{}, ".", d.look(".")), ofList),
					slices.DeleteFunc(d.after(loss{data: true, names: true}, ".", d.look(".")), func(it item) bool { return !ofList(it) }))
				if state := fmt.Sprint(contents(items...)); !seen[state] {
					seen[state] = true
					c.checkListed(t, folderWith(t, items...), fmt.Sprintf("before %s %s", op, name))
				}
				if op == disk.OpSync || op == disk.OpSyncAll {
					d.sync(name, op == disk.OpSyncAll)
				}
				return nil
			}
			var err error
			c.pending, err = pending.Open(filepath.Join(dir, c.out), false, crash)
			must(t, err)
			defer c.pending.Close()
			must(t, c.run(t, dir, crash, nil))
			must(t, crash("the", "end"))

			want := slices.Sorted(maps.Keys(newFiles(contents(c.there...), contents(c.result()...))))
			if got := takePending(t, c.pending); !slices.Equal(slices.Sorted(slices.Values(got)), want) {
				t.Errorf("without a crash, %q are pending, want %q", got, want)
			}
		})
	}
}

// A failure of the list itself, or of any step after it, must not let a file arrive unlisted.
func TestNoFailureLeavesAFileUnlisted(t *testing.T) {
	c := scenarios()["kept"]
	for target, step := 0, 1; step > target; target++ {
		dir := folderWith(t, c.there...)
		step = 0
		hook := func(disk.Op, string) error {
			if step++; step == target+1 {
				return errInjected
			}
			return nil
		}
		var err error
		c.pending, err = pending.Open(dir, false, hook)
		must(t, err)
		_ = c.run(t, dir, hook, nil) // Some failures are worked around.
		c.pending.Close()
		c.checkListed(t, dir, fmt.Sprint("failure of step ", target))
	}
}

func TestASenderCannotReachTheList(t *testing.T) {
	for _, name := range []string{naming.Pending, ".UDM-Pending.", ".udm-pending-1000", ".out.udm-pending"} {
		for _, o := range []offer{newOffer(folder(name)), newOffer(link(name, "x")), newOffer(folder("t"), folder("t/"+name))} {
			dir := folderWith(t)
			_, err := o.try(t, Options{Path: dir, Overwrite: true})
			fails(t, err, fault.Refused, "reserves")
			holds(t, dir)
		}
	}
}

func TestAFileThatIsTakenAwayIsNotSaidToDiffer(t *testing.T) {
	o := newOffer(file("f", random(1, 99)))
	dir := folderWith(t, o.items...)
	s := o.open(t, Options{Path: dir})
	must(t, os.Remove(filepath.Join(dir, "f")))
	_, err := o.finish(t, s, nil)
	fails(t, err, fault.Integrity, "moved or deleted")
}

// The command may have read the copy before its last bytes came, and may be about to delete it.
func TestNoSenderDeletesALogWhoseCopyACommandIsWorkingOn(t *testing.T) {
	log, dir := random(1, 2*block), t.TempDir()
	list, err := pending.Open(dir, true, nil)
	must(t, err)
	defer list.Close()
	offer := func(it item) error {
		_, err := newOffer(it).try(t, Options{Path: dir, Append: true, Custody: true, Pending: list})
		return err
	}
	rotated := growing("a.log.1", log, 0).formerly("a.log")
	rotated.Growth.Rotated = true

	must(t, offer(growing("a.log", log[:block], 0)))
	e, err := list.Next()
	must(t, err)
	ended := e.Running()
	must(t, offer(growing("a.log", log[:block+9], block))) // The command does not hold up the log itself.
	fails(t, offer(rotated), fault.Refused, "kept for now")
	fails(t, offer(rotated), fault.Refused, "kept for now")
	ended()
	must(t, offer(rotated))
}
