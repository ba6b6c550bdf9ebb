package store

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/udmtransfer/udm/internal/files/store/disk"
)

func TestASymlinkIsMadeOnceItsTargetIsThere(t *testing.T) {
	needsUnix(t)
	links := map[string]string{"t/a": "b/next", "t/b": "./z/", "t/c": "../t/a/..", "t/z/next": "../z/real"}
	o := newOffer(folder("t"), link("t/a", links["t/a"]), link("t/b", links["t/b"]), link("t/c", links["t/c"]),
		folder("t/z"), link("t/z/next", links["t/z/next"]), folder("t/z/real"))
	dir, made := t.TempDir(), 0
	s, err := open(Options{Path: dir}, o.m, func(op disk.Op, name string) error {
		if target, isLink := links[name]; isLink && op == disk.OpCreate {
			made++
			if _, err := os.Stat(filepath.Join(dir, filepath.Dir(name)) + "/" + target); err != nil {
				t.Errorf("%s is made too early: %v", name, err)
			}
		}
		return nil
	}, never)
	must(t, err)
	_, err = o.finish(t, s, nil)
	must(t, cmp.Or(err, s.Close()))
	if made != len(links) {
		t.Errorf("%d symlinks were made", made)
	}
}

func TestSymlinksThatLeadNowhereAreMadeToo(t *testing.T) {
	needsUnix(t)
	items := []item{folder("t"), link("t/loop", "pool"), link("t/pool", "loop"), link("t/up", "../../.."), link("t/root", "/")}
	for i := range 3 * maxLinkChain {
		items = append(items, link(fmt.Sprint("t/", i), fmt.Sprint(i+1)))
	}
	dir := t.TempDir()
	newOffer(items...).deliver(t, Options{Path: dir}, 0)
	holds(t, dir, items...)
}
