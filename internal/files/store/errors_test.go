package store

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func refusals(s *Store) (paths []string) {
	for _, o := range s.Refusals() {
		paths = append(paths, o.Path)
	}
	return paths
}

func failing(op disk.Op, suffix string, err error) disk.Hook {
	return func(now disk.Op, name string) error {
		if now == op && strings.HasSuffix(name, suffix) {
			return err
		}
		return nil
	}
}

func TestEachRefusalStopsAllOrOnlyItsEntry(t *testing.T) {
	needsUnix(t)
	data, long := random(1, block+9), "t/"+strings.Repeat("n", 300)
	good := []item{folder("t"), file("t/a", data), file("t/z", data[1:])}
	for name, c := range map[string]struct {
		bad, there []item
		meanwhile  []item // appear once the store is open
		hook       disk.Hook
		refused    []string
	}{
		"another size":        {bad: []item{file("t/x", data)}, there: []item{file("t/x", nil)}},
		"other contents":      {bad: []item{file("t/x", data)}, there: []item{file("t/x", flipped(data, block))}},
		"file for a folder":   {bad: []item{folder("t/x"), folder("t/x/y"), file("t/x/y/f", data)}, there: []item{file("t/x", nil)}},
		"reserved name":       {bad: []item{file(".x.udm-part-7", data)}},
		"long names":          {bad: []item{file(long, data), file(long[:290], nil)}, refused: []string{long, long[:290]}},
		"no symlinks":         {bad: []item{link("t/1.l", "a"), link("t/2.l", "a")}, hook: failing(disk.OpCreate, ".l", syscall.ENOSYS), refused: []string{"t/1.l", "t/2.l"}},
		"too large":           {bad: []item{file("t/x", data)}, hook: failing(disk.OpWrite, naming.Hash("x"), syscall.EFBIG)},
		"rename forbidden":    {bad: []item{file("t/x", data)}, hook: failing(disk.OpRename, "t/x", fs.ErrPermission)},
		"file appears":        {bad: []item{file("t/x", data), file("t/y", data).linked(1)}, meanwhile: []item{file("t/x", nil)}, refused: []string{"t/x", "t/y"}},
		"appears for folder":  {bad: []item{folder("t/x"), file("t/x/f", data)}, meanwhile: []item{file("t/x", nil)}},
		"compared one is cut": {bad: []item{file("t/x", make([]byte, 9))}, there: []item{file("t/x", make([]byte, 9))}, meanwhile: []item{file("t/x", nil)}},
	} {
		for _, keepGoing := range []bool{false, true} {
			t.Run(name, func(t *testing.T) {
				o := newOffer(slices.Concat(good[:2], c.bad, good[2:])...)
				dir := folderWith(t, append(good[:1:1], c.there...)...)
				s, err := open(Options{Path: dir, KeepGoing: keepGoing, MakeLinks: true}, o.m, c.hook, never)
				if err == nil {
					for _, it := range c.meanwhile {
						must(t, os.WriteFile(filepath.Join(dir, it.Path), it.data, 0o644))
					}
					_, err = o.finish(t, s, nil)
					must(t, s.Close())
				}
				if !keepGoing {
					fails(t, err, fault.KindOf(err), "--keep-going", filepath.Base(c.bad[0].Path))
					return
				}
				must(t, err)
				holds(t, dir, slices.Concat(good, c.there, c.meanwhile)...)
				if c.refused == nil {
					c.refused = []string{c.bad[0].Path}
				}
				if got := refusals(s); !slices.Equal(got, c.refused) {
					t.Errorf("refused %q, want %q", got, c.refused)
				}
			})
		}
	}
}

func TestWhatTheSenderLeavesOutReplacesNothing(t *testing.T) {
	old := file("a", random(1, 2*block))
	o, dir := newOffer(file("a", random(2, 2*block)), file("b", random(3, 9)), file("c", random(4, 9))), folderWith(t, old)
	s := o.open(t, Options{Path: dir, Overwrite: true, KeepGoing: true})
	must(t, s.WriteAt(o.stream[block:], block))
	s.LeaveOut(0)
	s.LeaveOut(2)
	must(t, s.Commit(t.Context(), o.size()))
	must(t, s.Close())
	holds(t, dir, old, o.items[1])
}

func TestAFullDiskIsNoOmission(t *testing.T) {
	o := names("a", "b")
	s, err := open(Options{Path: folderWith(t), KeepGoing: true}, o.m, failing(disk.OpWrite, naming.PartialSuffix, syscall.ENOSPC), never)
	must(t, err)
	_, err = o.finish(t, s, nil)
	fails(t, err, fault.Storage, "no space")
	must(t, s.Close())
}

func TestOnlyAFailingDiskIsBlamed(t *testing.T) {
	seen := map[string]bool{}
	for _, errno := range []syscall.Errno{syscall.EIO, syscall.EACCES, syscall.EROFS, syscall.EDQUOT, syscall.EMFILE, syscall.ESTALE, syscall.EXDEV, syscall.EBUSY, syscall.EDOM} {
		_, advice, _ := strings.Cut(destination{}.cannot("write", "f", errno).Error(), "; ")
		if strings.Contains(advice, "check the disk") != (errno == syscall.EIO) || seen[advice] {
			t.Errorf("%q gets the advice %q", errno, advice)
		}
		seen[advice] = true
	}
}
