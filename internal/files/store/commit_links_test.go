package store

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/internal/files/store/disk"
)

func (it item) linked(back int) item {
	it.LinkBack = back
	return it
}

func sameFile(t *testing.T, dir, a, b string) bool {
	t.Helper()
	x, err := os.Stat(filepath.Join(dir, a))
	must(t, err)
	y, err := os.Stat(filepath.Join(dir, b))
	must(t, err)
	return os.SameFile(x, y)
}

func TestHardLinksCostOneFileAtMost(t *testing.T) {
	needsUnix(t)
	data := random(1, 2*block)
	o := newOffer(folder("t"), file("t/a", data), file("t/b", data).linked(1), file("c", data).linked(2))
	for name, c := range map[string]struct {
		there  []item
		out    Options
		sent   int64
		linked [2]string
	}{
		"none there":       {nil, Options{}, 2 * block, [2]string{"t/a", "c"}},
		"a later one":      {[]item{file("c", data)}, Options{}, 0, [2]string{"t/a", "c"}},
		"old ones":         {[]item{folder("t"), file("t/a", nil), file("c", flipped(data, 0))}, Options{Overwrite: true}, block, [2]string{"t/a", "c"}},
		"one may be wrong": {[]item{file("c", data)}, Options{KeepGoing: true}, 2 * block, [2]string{"t/a", "t/b"}},
	} {
		t.Run(name, func(t *testing.T) {
			c.out.Path, c.out.MakeLinks = folderWith(t, c.there...), true
			for _, sent := range []int64{c.sent, 0} {
				o.deliver(t, c.out, sent)
				holds(t, c.out.Path, o.items...)
				if !sameFile(t, c.out.Path, c.linked[0], c.linked[1]) {
					t.Errorf("%q are two files", c.linked)
				}
			}
		})
	}
	o.deliver(t, Options{Path: folderWith(t)}, o.size()) // without MakeLinks, each name is sent
}

// Links are refused, as by FAT, and so is every rename out of the folder of partial
// files, as by a mount that the system does not report.
func TestCopiesStandInForLinksAndRenames(t *testing.T) {
	data := append(make([]byte, 64*block), 7)
	o := newOffer(folder("t"), file("t/a", data).with(0o640), file("t/b", data).with(0o640).linked(1))
	out, copying := Options{Path: folderWith(t), MakeLinks: true}, false
	s, err := open(out, o.m, func(op disk.Op, name string) error {
		copying = copying || op == disk.OpCreate && strings.HasPrefix(name, "t/.")
		switch {
		case op == disk.OpLink:
			return syscall.EPERM
		case op == disk.OpRename && !copying:
			return syscall.EXDEV
		}
		return nil
	}, never)
	must(t, err)
	sent, err := o.finish(t, s, nil)
	must(t, err)
	must(t, s.Close())
	holds(t, out.Path, o.items...)
	info, err := os.Stat(filepath.Join(out.Path, "t/b"))
	if err != nil || !info.ModTime().Equal(someTime) || sent != int64(len(data)) || sameFile(t, out.Path, "t/a", "t/b") {
		t.Errorf("sent %d bytes for %+v, %v", sent, info, err)
	}
}
