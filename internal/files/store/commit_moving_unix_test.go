//go:build unix

package store

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestExistingFilesAreSyncedForASenderThatDeletes(t *testing.T) {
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
		if it.Origin = filechange.StampOf(info).Origin(); it.Origin == 0 {
			t.Skip("files have no numbers here")
		}
		for _, overwrite := range []bool{false, true} {
			_, err = newOffer(it).try(t, Options{Path: own, Overwrite: overwrite})
			fails(t, err, fault.Refused, "own file")
			newOffer(it).deliver(t, Options{Path: other, Overwrite: overwrite}, 0)
		}
	}
}

// offerOf describes a file that is in a folder already, as a sender that deletes would.
func offerOf(t *testing.T, dir string, it item) offer {
	info, err := os.Lstat(filepath.Join(dir, it.Path))
	parent, parentErr := os.Lstat(dir)
	must(t, errors.Join(err, parentErr))
	if it.Origin, it.FolderInode = filechange.StampOf(info).Origin(), osfile.InodeOf(parent).Number; it.Origin == 0 {
		t.Skip("files have no numbers here")
	}
	return newOffer(it)
}

func TestAHardLinkInAnotherFolderIsACopy(t *testing.T) {
	it := file("f", random(1, 99))
	own, other := folderWith(t, it), folderWith(t)
	must(t, os.Link(filepath.Join(own, "f"), filepath.Join(other, "f")))
	o := offerOf(t, own, it)
	o.deliver(t, Options{Path: other}, 0)
	_, err := o.try(t, Options{Path: own})
	fails(t, err, fault.Refused, "own file")

	o.items[0].FolderInode = 0 // as from udm 0.2
	_, err = newOffer(o.items...).try(t, Options{Path: other})
	fails(t, err, fault.Refused, "own file")
}

func TestTheSendersOwnFileIsNoNumberedCopy(t *testing.T) {
	it := file("f.2", random(1, 99))
	dir := folderWith(t, file("f", nil), it)
	must(t, os.Chtimes(filepath.Join(dir, it.Path), someTime, someTime))
	renamed := offerOf(t, dir, it).items[0]
	renamed.Path = "f"
	newOffer(renamed).deliver(t, Options{Path: dir, KeepBoth: true, Custody: true}, 99)
	holds(t, dir, file("f", nil), it, file("f.3", it.data))
}

func TestTheReceivingFolderIsNotTakenFromTheSender(t *testing.T) {
	dir, itself := folderWith(t), folder("box/in")
	info, err := os.Stat(dir)
	must(t, err)
	itself.Origin = filechange.InodeOrigin(info)
	o := newOffer(folder("box"), file("box/f", nil), itself, file("box/in/g", nil))
	_, err = o.try(t, Options{Path: dir})
	fails(t, err, fault.Refused, "own folder")
	o.deliver(t, Options{Path: dir, KeepGoing: true}, 0)
	holds(t, dir, o.items[:2]...)
	o.deliver(t, Options{Path: folderWith(t)}, 0)
}

func TestACopyThatASenderHasMarkedOrRemovedIsNone(t *testing.T) {
	for _, opts := range []Options{{}, {Overwrite: true}, {KeepBoth: true}} {
		for _, o := range []offer{newOffer(file("f", random(1, 99))), newOffer(file("f", nil)), newOffer(link("l", "f")), smallFiles(18, 18)} {
			for _, marked := range []bool{true, false} {
				opts.Path, opts.Custody = folderWith(t, o.items...), true
				s, last := o.open(t, opts), o.items[len(o.items)-1]
				_, err := o.missing(s)
				must(t, err)
				if marked {
					must(t, os.WriteFile(filepath.Join(opts.Path, markPath(last.Path)), nil, 0o600))
					fails(t, s.Commit(t.Context(), o.size()), fault.Refused, "own file")
					continue
				}
				must(t, os.Remove(filepath.Join(opts.Path, last.Path)))
				if s.Commit(t.Context(), o.size()) == nil {
					holds(t, opts.Path, o.items...)
				}
			}
		}
	}
}

func TestAMarkedFileThatAppearsLateIsNoCopy(t *testing.T) {
	it := file("f", random(1, 99))
	dir, o := folderWith(t), newOffer(it)
	s := o.open(t, Options{Path: dir, KeepBoth: true, Custody: true})
	must(t, errors.Join(os.WriteFile(filepath.Join(dir, "f"), it.data, 0o600), os.WriteFile(filepath.Join(dir, markPath("f")), nil, 0o600)))
	_, err := o.finish(t, s, nil)
	must(t, errors.Join(err, s.Close()))
	holds(t, dir, it, file("f.2", it.data), file(markPath("f"), nil))
}
