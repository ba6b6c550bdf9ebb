package store

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func flipped(data []byte, at int) []byte {
	data = slices.Clone(data)
	data[at]++
	return data
}

func TestWhatIsInTheWay(t *testing.T) {
	needsUnix(t)
	data := random(1, 100)
	aFile, aTree, aLink := []item{file("x", data)}, []item{folder("x"), file("x/f", data)}, []item{link("x", "a")}
	for name, c := range map[string]struct {
		there, sent []item
		replaceable bool
	}{
		"another size":        {[]item{file("x", data[1:])}, aFile, true},
		"file for folder":     {aFile, aTree, true},
		"file for symlink":    {aFile, aLink, true},
		"symlink for file":    {aLink, aFile, true},
		"another symlink":     {[]item{link("x", "b")}, aLink, true},
		"nested symlink":      {[]item{folder("x"), link("x/l", "b")}, []item{folder("x"), link("x/l", "a")}, true},
		"folder for file":     {aTree, aFile, false},
		"symlink for folder":  {[]item{folder("a"), link("x", "a")}, aTree, false},
		"symlink that leaves": {[]item{link("x", "..")}, aTree, false},
		"link at partial":     {[]item{file("a", nil), link(".x.udm-part", "a")}, aFile, false},
		"link at journal":     {[]item{file("a", nil), link(".x.udm-journal", "a")}, aFile, false},
		"link at staging":     {[]item{folder("a"), link(".x.udm-part", "a")}, aTree, false},
		"link in staging":     {[]item{folder(".x.udm-part"), link(".x.udm-part/"+naming.Hash("f"), "../../a")}, aTree, false},
		"link at journals":    {[]item{folder("a"), link(naming.SharedJournals, "a")}, []item{file("x", data), file("y", data)}, false},
	} {
		t.Run(name, func(t *testing.T) {
			o, dir := newOffer(c.sent...), folderWith(t, c.there...)
			_, err := Open(Options{Path: dir}, o.m)
			if c.replaceable {
				fails(t, err, fault.Refused, "/x", "--overwrite")
				holds(t, dir, c.there...)
				o.deliver(t, Options{Path: dir, Overwrite: true}, o.size())
				holds(t, dir, c.sent...)
				return
			}
			fails(t, err, fault.Refused, "in the way")
			_, err = Open(Options{Path: dir, Overwrite: true}, o.m)
			fails(t, err, fault.Refused, "in the way")
			holds(t, dir, c.there...)
		})
	}
}

func TestLinksToOtherFilesAreNotWrittenThrough(t *testing.T) {
	needsUnix(t)
	o, other := newOffer(file("f", random(1, 100))), file("other", random(2, 100))
	dir := folderWith(t, other)
	partial := filepath.Join(dir, ".f.udm-part")
	s := o.open(t, Options{Path: dir})
	must(t, os.Symlink("other", partial))
	fails(t, s.WriteAt(o.stream, 0), fault.Storage, "not a regular file")
	must(t, s.Close())

	o.interrupt(t, Options{Path: dir}, 50)
	must(t, os.Remove(partial))
	must(t, os.Link(filepath.Join(dir, "other"), partial))
	o.deliver(t, Options{Path: dir}, 100)
	holds(t, dir, other, o.items[0])
}

func TestSameSizeOtherContents(t *testing.T) {
	data := slices.Concat(random(1, 2*block), make([]byte, block), random(2, 5))
	old := file("f", flipped(data, block+1))
	o, dir := newOffer(file("f", data)), folderWith(t, old)
	s := o.open(t, Options{Path: dir})
	if len(s.Held()) != 0 || s.Present().Len() != o.size() {
		t.Errorf("held %v, present %v", s.Held(), s.Present())
	}
	_, err := o.missing(s)
	fails(t, err, fault.Refused, `f"`, "--overwrite")
	must(t, s.WriteAt(data[:block], 0))
	fails(t, s.WriteAt(data, 0), fault.Refused)
	fails(t, s.ZeroAt(extent.Extent{End: 9}), fault.Refused)
	must(t, s.Close())
	holds(t, dir, old)

	o.deliver(t, Options{Path: dir, Overwrite: true}, block)
	holds(t, dir, o.items...)
}

func TestAFileThatGrewOrShrankCostsWhatDiffers(t *testing.T) {
	data := slices.Concat(random(1, 2*block), make([]byte, block), random(2, block+5))
	for _, c := range []struct {
		old, now []byte
		sent     int64
	}{
		{data[:4*block], data, 5},
		{flipped(data[:block+1], block), data, 3*block + 5},
		{data, data[:3*block-1], 0},
		{flipped(data, 0), data[:2*block], block},
		{data, nil, 0},
	} {
		o, dir := newOffer(file("f", c.now)), folderWith(t, file("f", c.old))
		o.deliver(t, Options{Path: dir, Overwrite: true}, c.sent)
		holds(t, dir, o.items...)
	}
}

func TestZerosThatAreThereRewriteNothing(t *testing.T) {
	o := newOffer(file("f", make([]byte, 2*block)))
	for at, kept := range map[int]bool{-1: true, 2*block - 1: false} {
		old := o.items[0]
		if !kept {
			old.data = flipped(old.data, at)
		}
		dir := folderWith(t, old)
		must(t, os.Link(filepath.Join(dir, "f"), filepath.Join(dir, "before")))
		must(t, os.Chtimes(filepath.Join(dir, "f"), someTime, someTime))
		s := o.open(t, Options{Path: dir, Overwrite: true})
		must(t, s.ZeroAt(extent.Extent{End: o.size()}))
		must(t, s.Commit(t.Context(), o.size()))
		holds(t, dir, o.items[0], file("before", old.data))
		if sameFile(t, dir, "f", "before") != kept {
			t.Errorf("whether the file was kept is %t", !kept)
		}
	}
}

func TestOnlyTheContentsOfAnExistingFileCount(t *testing.T) {
	o := newOffer(file("f", random(1, 2*block)))
	for _, old := range [][]byte{o.stream, flipped(o.stream, 0), o.stream[:block]} {
		dir := folderWith(t, file("f", old), file("copy", old))
		s := o.open(t, Options{Path: dir, Overwrite: true})
		need, err := o.missing(s)
		must(t, err)
		for _, e := range need {
			must(t, s.WriteAt(o.stream[e.Start:e.End], e.Start))
		}
		must(t, s.files.Flush())
		must(t, os.Rename(filepath.Join(dir, "copy"), filepath.Join(dir, "f")))
		must(t, s.Commit(t.Context(), o.size()))
		holds(t, dir, o.items...)
	}
}

func TestInterruptedOverwriteSurvivesARefusedRun(t *testing.T) {
	o := newOffer(file("f", random(1, 3*block)))
	for _, old := range []item{file("f", random(2, 3*block)), file("f", nil)} {
		dir := folderWith(t, old)
		o.interrupt(t, Options{Path: dir, Overwrite: true}, 2*block)
		_, err := o.try(t, Options{Path: dir})
		fails(t, err, fault.Refused)
		o.deliver(t, Options{Path: dir, Overwrite: true}, block)
		holds(t, dir, o.items...)
	}
}

func TestExistingFileChangesAfterComparison(t *testing.T) {
	o := newOffer(file("f", random(1, 2*block)))
	for _, c := range []struct {
		old       []byte
		overwrite bool
	}{{o.stream, false}, {o.stream, true}, {flipped(o.stream, 0), true}, {append(flipped(o.stream, 0), 1), true}} {
		dir := folderWith(t, file("f", c.old))
		s := o.open(t, Options{Path: dir, Overwrite: c.overwrite})
		need, err := o.missing(s)
		must(t, err)
		must(t, s.WriteAt(o.stream[:need.Len()], 0))
		changed := flipped(c.old, block)
		must(t, os.WriteFile(filepath.Join(dir, "f"), changed, 0o644))
		fails(t, s.Commit(t.Context(), o.size()), fault.Integrity, `f"`)
		must(t, s.Close())
		if snapshot(t, dir)["f"] != "file "+string(changed) {
			t.Error("the file was replaced")
		}
	}
}

func TestFileThatAppearsMeanwhileIsKept(t *testing.T) {
	o, dir := newOffer(file("f", random(1, 9))), folderWith(t)
	s := o.open(t, Options{Path: dir})
	must(t, os.WriteFile(filepath.Join(dir, "f"), []byte("precious!"), 0o644))
	_, err := o.finish(t, s, nil)
	fails(t, err, fault.Refused, "--overwrite")
	must(t, s.Close())
	if got := snapshot(t, dir)["f"]; got != "file precious!" {
		t.Errorf("f is now %q", got)
	}
	o.deliver(t, Options{Path: dir, Overwrite: true}, 0)
	holds(t, dir, o.items...)
}
