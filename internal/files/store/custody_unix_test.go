//go:build unix

package store

import (
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/udmtransfer/udm/internal/files/stamp"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestCustodyMakesFilesThatWereThereDurable(t *testing.T) {
	for name, o := range map[string]offer{
		"one":  newOffer(file("f", random(1, 99))),
		"few":  newOffer(folder("d"), folder("d/e"), file("d/e/f", random(1, 99)), file("d/g", random(2, 99)).with(0o400)),
		"many": smallFiles(18, 18),
	} {
		for _, overwrite := range []bool{false, true} {
			dir := folderWith(t, o.items...)
			d := newDrive(t, dir)
			clear(d.data) // another program has just written them
			clear(d.names)
			s, err := open(Options{Path: dir, Custody: true, Overwrite: overwrite}, o.m, func(op disk.Op, name string) error {
				if op == disk.OpSync || op == disk.OpSyncAll {
					d.sync(name, op == disk.OpSyncAll)
				}
				return nil
			}, never)
			must(t, err)
			sent, err := o.finish(t, s, nil)
			must(t, err)
			must(t, s.Close())
			if left := d.after(loss{data: true, names: true}, ".", d.look(".")); sent > 0 || !maps.Equal(contents(left...), contents(o.items...)) {
				t.Errorf("%s, overwrite %v: %d bytes were sent, or a power cut loses files", name, overwrite, sent)
			}
		}
	}
}

func TestTheSendersOwnFileIsNoCopy(t *testing.T) {
	for _, it := range []item{file("f", random(1, 99)), file("empty", nil), link("l", "f")} {
		own, other := folderWith(t, it), folderWith(t, it)
		info, err := os.Lstat(filepath.Join(own, it.Path))
		must(t, err)
		if it.Origin = stamp.Of(info).Origin(); it.Origin == 0 {
			t.Skip("files have no numbers here")
		}
		for _, overwrite := range []bool{false, true} {
			_, err = newOffer(it).try(t, Options{Path: own, Overwrite: overwrite})
			fails(t, err, fault.Refused, "own file")
			newOffer(it).deliver(t, Options{Path: other, Overwrite: overwrite}, 0)
		}
	}
}
