//go:build unix

package store

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
)

// A drive follows what a power cut would leave of a folder: the data of each
// file and the names in each folder as they were at its last sync.
type drive struct {
	t     *testing.T
	dir   string
	data  map[uint64][]byte // by inode
	names map[uint64][]dirent
	pins  map[uint64]*os.File // keep inode numbers from being used again
}

type dirent struct {
	name, target string
	inode        uint64
	mode         fs.FileMode
}

func newDrive(t *testing.T, dir string) *drive {
	d := &drive{t, dir, map[uint64][]byte{}, map[uint64][]dirent{}, map[uint64]*os.File{}}
	t.Cleanup(func() {
		for _, f := range d.pins {
			_ = f.Close()
		}
	})
	d.sync(".", true)
	return d
}

func (d *drive) look(name string) dirent {
	full := filepath.Join(d.dir, name)
	info, err := os.Lstat(full)
	must(d.t, err)
	e := dirent{name: path.Base(name), inode: info.Sys().(*syscall.Stat_t).Ino, mode: info.Mode()}
	if info.Mode().Type() == fs.ModeSymlink {
		e.target, err = os.Readlink(full)
	} else if d.pins[e.inode] == nil {
		d.pins[e.inode], err = os.Open(full)
	}
	must(d.t, err)
	return e
}

func (d *drive) list(name string) (entries []dirent) {
	children, err := os.ReadDir(filepath.Join(d.dir, name))
	must(d.t, err)
	for _, child := range children {
		entries = append(entries, d.look(path.Join(name, child.Name())))
	}
	return entries
}

func (d *drive) read(name string) []byte {
	data, err := os.ReadFile(filepath.Join(d.dir, name))
	must(d.t, err)
	return data
}

func (d *drive) sync(name string, deep bool) {
	switch e := d.look(name); {
	case e.mode.IsRegular():
		d.data[e.inode] = d.read(name)
	case e.mode.IsDir():
		d.names[e.inode] = d.list(name)
		for _, child := range d.names[e.inode] {
			if deep {
				d.sync(path.Join(name, child.name), true)
			}
		}
	}
}

// A loss says what a crash drops of all that was not synced.
type loss struct{ data, names, sparesJournal bool }

var losses = []loss{{}, {data: true}, {data: true, sparesJournal: true}, {data: true, names: true}}

// after returns what is left below the folder e, at name, after a crash.
func (d *drive) after(l loss, name string, e dirent) (items []item) {
	entries := d.names[e.inode]
	if !l.names {
		entries = d.list(name)
	}
	for _, e := range entries {
		switch child := path.Join(name, e.name); {
		case e.mode.IsDir():
			items = append(append(items, folder(child)), d.after(l, child, e)...)
		case e.target != "":
			items = append(items, link(child, e.target))
		case !l.data || l.sparesJournal && (path.Ext(child) == naming.JournalSuffix || name == naming.SharedJournals):
			items = append(items, file(child, d.read(child)).with(e.mode))
		default:
			items = append(items, file(child, d.data[e.inode]).with(e.mode))
		}
	}
	return items
}

func TestCrashAtEachStep(t *testing.T) {
	all := scenarios()
	all["many files"] = scenario{offer: smallFiles(18, 18)}
	for name, c := range all {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			crashAtEachStep(t, c)
		})
	}
}

func crashAtEachStep(t *testing.T, c scenario) {
	dir := folderWith(t, c.there...)
	d, seen, step := newDrive(t, dir), map[string]bool{}, 0
	unsynced := c.size() // the most that a crash may cost
	crash := func() {
		for _, l := range losses {
			items := d.after(l, ".", d.look("."))
			if state := fmt.Sprint(unsynced, contents(items...), modes(items)); !seen[state] {
				seen[state] = true
				limit := unsynced
				if l.sparesJournal {
					limit += block // lost bytes may spoil the comparison of their neighbours
				}
				if sent := c.recover(t, folderWith(t, items...)); sent > limit {
					t.Errorf("step %d, %+v: sent %d bytes again, want at most %d", step, l, sent, limit)
				}
			}
		}
	}
	must(t, c.run(t, dir, func(op disk.Op, name string) error {
		if step++; c.m.Len() < 10 || op == disk.OpSyncAll || step%9 == 0 {
			crash()
		}
		if op == disk.OpSync || op == disk.OpSyncAll {
			d.sync(name, op == disk.OpSyncAll)
		}
		return nil
	}, func() {
		if c.m.Size() >= 0 {
			unsynced = max(0, unsynced-1) / block * block
		}
	}))
	left := d.after(loss{data: true, names: true}, ".", d.look("."))
	if !maps.Equal(contents(left...), contents(c.result()...)) {
		t.Error("success was reported before everything was durable")
	}
}

func modes(items []item) (all []fs.FileMode) {
	for _, it := range items {
		all = append(all, it.Mode)
	}
	return all
}
