package store

import (
	"context"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestEdgeSizesArriveAndAreNotSentTwice(t *testing.T) {
	for _, n := range []int{0, 1, disk.PageSize - 1, disk.PageSize, disk.PageSize + 1, block - 1, block, block + 1} {
		for _, data := range [][]byte{random(1, n), make([]byte, n)} {
			o, dir := newOffer(file("f", data)), folderWith(t)
			o.deliver(t, Options{Path: dir}, int64(n))
			before, err := os.Stat(filepath.Join(dir, "f"))
			must(t, err)
			o.deliver(t, Options{Path: dir}, 0)
			o.deliver(t, Options{Path: dir, Overwrite: true}, 0)
			holds(t, dir, o.items...)
			if after, _ := os.Stat(filepath.Join(dir, "f")); !os.SameFile(before, after) {
				t.Errorf("an identical file of %d bytes was replaced", n)
			}
		}
	}
}

func TestTreeKeepsLinksModesAndTimes(t *testing.T) {
	needsUnix(t)
	o := newOffer(folder("t"), folder("t/empty").with(0o777|fs.ModeSticky), folder("t/ro").with(0o555),
		file("t/ro/a", random(1, 5000)).with(0o444), file("t/suid", random(2, 9)).with(0o755|fs.ModeSetuid|fs.ModeSetgid),
		link("t/to-folder", "ro"), link("t/to-nothing", "/no/such"), file("t/zero", nil), file("top", random(3, block)))
	dir := folderWith(t)
	o.deliver(t, Options{Path: dir}, o.size())
	more := newOffer(append(o.items, file("t/ro/new", random(4, 7)))...)
	more.deliver(t, Options{Path: dir}, 7)
	holds(t, dir, more.items...)
	for _, it := range more.items {
		info, err := os.Lstat(filepath.Join(dir, it.Path))
		must(t, err)
		if want := it.Mode &^ (fs.ModeSetuid | fs.ModeSetgid); it.Kind != manifest.Symlink && info.Mode()&^fs.ModeDir != want {
			t.Errorf("%s has mode %v, want %v", it.Path, info.Mode(), want)
		}
		if !info.ModTime().Equal(someTime) {
			t.Errorf("%s has time %v", it.Path, info.ModTime())
		}
	}
}

func TestConcurrentWritesBesideBackgroundWork(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	items := []item{folder("t"), file("t/big", slices.Concat(random(0, 20*block), make([]byte, 20*block), random(1, 77)))}
	for i := range 200 {
		items = append(items, file(fmt.Sprint("t/", i), slices.Concat(random(byte(i), rng.IntN(3000)), make([]byte, rng.IntN(3)*5000))))
	}
	o, dir := newOffer(items...), folderWith(t)
	s, err := open(Options{Path: dir}, o.m, nil, time.Millisecond)
	must(t, err)
	order := blocks(extent.Set{{End: o.size()}})
	rng.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
	var writers errgroup.Group
	writers.SetLimit(8)
	for _, e := range order {
		writers.Go(func() error { return s.WriteAt(o.stream[e.Start:e.End], e.Start) })
	}
	must(t, writers.Wait())
	must(t, s.Commit(t.Context(), o.size()))
	must(t, s.Close())
	holds(t, dir, items...)
}

func TestPipe(t *testing.T) {
	for _, data := range [][]byte{nil, random(1, 2*block+1), append(random(1, 9), make([]byte, block)...)} {
		o, dir := pipe("p", data), folderWith(t)
		o.interrupt(t, Options{Path: dir}, o.size()/2)
		holds(t, dir)
		newOffer(file("p", random(2, 3*block))).interrupt(t, Options{Path: dir}, 3*block)
		o.deliver(t, Options{Path: dir}, o.size())
		_, err := Open(Options{Path: dir}, o.m)
		fails(t, err, fault.Refused, "--overwrite")
		o.deliver(t, Options{Path: dir, Overwrite: true}, o.size())
		holds(t, dir, o.items...)
	}
}

func TestCommitRefusesWhatIsIncomplete(t *testing.T) {
	o := newOffer(file("f", random(1, 2*block)))
	for _, o := range []offer{o, pipe("f", o.stream)} {
		s := o.open(t, Options{Path: folderWith(t)})
		must(t, s.WriteAt(o.stream[block:], block))
		fails(t, s.Commit(t.Context(), o.size()), fault.Integrity, `f"`)
	}

	dir := folderWith(t)
	o.interrupt(t, Options{Path: dir}, o.size())
	s := o.open(t, Options{Path: dir})
	fails(t, s.WriteAt([]byte{1}, o.size()), fault.Protocol)
	fails(t, s.ReadAt([]byte{1}, -1), fault.Protocol)
	fails(t, s.Commit(t.Context(), o.size()-1), fault.Protocol)
	must(t, s.Mismatch(manifest.Piece{Extent: extent.Extent{End: 1}}))
	fails(t, s.Commit(t.Context(), o.size()), fault.Integrity)
	fails(t, s.WriteAt([]byte{1}, 0), fault.Other, "ended")
}

func TestCancelledCommitResumes(t *testing.T) {
	o, dir := newOffer(file("f", random(1, block))), folderWith(t)
	s := o.open(t, Options{Path: dir})
	must(t, s.WriteAt(o.stream, 0))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	fails(t, s.Commit(ctx, o.size()), fault.Interrupted)
	must(t, s.Close())
	o.deliver(t, Options{Path: dir}, 0)
	holds(t, dir, o.items...)
}

func TestOut(t *testing.T) {
	one, tree := newOffer(file("f", random(1, 9))), newOffer(folder("t"), file("t/f", random(1, 9)))
	dir := folderWith(t)
	one.interrupt(t, Options{Path: filepath.Join(dir, "g")}, 4)
	one.deliver(t, Options{Path: filepath.Join(dir, "g")}, 5)
	tree.interrupt(t, Options{Path: filepath.Join(dir, "u")}, 4)
	tree.deliver(t, Options{Path: filepath.Join(dir, "u")}, 5)

	_, err := newOffer(file("a", nil), file("b", nil)).try(t, Options{Path: filepath.Join(dir, "new")})
	fails(t, err, fault.Usage, "no folder")
	for _, out := range []string{"no/such", "new/", "g/x"} {
		fails(t, Check(Options{Path: dir + "/" + out}), fault.Usage, "no folder")
	}
	for _, out := range []string{"", dir, dir + "/", dir + "/g", dir + "/new"} {
		must(t, Check(Options{Path: out}))
	}
	holds(t, dir, file("g", one.stream), folder("u"), file("u/f", tree.stream))
}

func TestSmallFileTakesTwoSyncsAndTreeFew(t *testing.T) {
	count := func(o offer) (syncs int) {
		s, err := open(Options{Path: folderWith(t)}, o.m, func(op disk.Op, _ string) error {
			if op == disk.OpSync || op == disk.OpSyncAll {
				syncs++
			}
			return nil
		}, never)
		must(t, err)
		if !o.m.IsSingleFile() && s.disk.Batch(100).NeedsFiles() {
			must(t, s.Close())
			t.Skip("this file system syncs file by file")
		}
		_, err = o.finish(t, s, nil)
		must(t, err)
		must(t, s.Close())
		return syncs
	}
	if n := count(newOffer(file("f", random(1, 1000)))); n > 2 {
		t.Errorf("one file took %d syncs", n)
	}
	if n := count(smallFiles(100, 5)); n > 4 {
		t.Errorf("a tree took %d syncs", n)
	}
}

// smallFiles is a tree of n files of 1 KB, this many to a folder.
func smallFiles(n, perFolder int) offer {
	items := []item{folder("t")}
	for i := range n {
		if i%perFolder == 0 {
			items = append(items, folder(fmt.Sprint("t/", i/perFolder)))
		}
		items = append(items, file(fmt.Sprint("t/", i/perFolder, "/", i), random(byte(i), 1000)))
	}
	return newOffer(items...)
}

func TestModesAndTimesComeFromTheLastManifest(t *testing.T) {
	needsUnix(t)
	o, dir := newOffer(folder("t"), file("t/f", random(1, 5000))), folderWith(t)
	restamped := []item{o.items[0].with(0o750), o.items[1].with(0o700)}
	for i := range restamped {
		restamped[i].ModTime = someTime.Add(time.Hour)
	}
	s := o.open(t, Options{Path: dir})
	s.Restamp(newOffer(restamped...).m)
	_, err := o.finish(t, s, nil)
	must(t, err)
	for _, it := range restamped {
		info, err := os.Stat(filepath.Join(dir, it.Path))
		if must(t, err); info.Mode().Perm() != it.Mode || !info.ModTime().Equal(it.ModTime) {
			t.Errorf("%s has mode %v and time %v", it.Path, info.Mode(), info.ModTime())
		}
	}
}

func TestDiscardKeepsOnlyWhatAnEarlierRunLeft(t *testing.T) {
	for _, earlier := range []int64{0, block} {
		o, dir := newOffer(file("f", random(1, 3*block))), folderWith(t)
		o.interrupt(t, Options{Path: dir}, earlier)
		s := o.open(t, Options{Path: dir})
		must(t, s.WriteAt(o.stream[:block], 0))
		must(t, s.Discard())
		if earlier == 0 {
			holds(t, dir)
		}
		o.deliver(t, Options{Path: dir}, o.size()-earlier)
	}
}
