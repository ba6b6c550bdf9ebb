package store

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/internal/files/store/journal"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func edit(t *testing.T, path string, change func([]byte) []byte) {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	if data = change(data); data == nil {
		must(t, os.Remove(path))
	} else {
		must(t, os.WriteFile(path, data, 0o600))
	}
}

func TestResumeAfterDamage(t *testing.T) {
	const partial, log = ".f.udm-part", ".f.udm-journal"
	o := newOffer(file("f", slices.Concat(random(1, 2*block), make([]byte, block), random(2, 2*block))))
	ahead := func(b []byte) []byte {
		var e journal.Encoder
		e.Add(journal.Span{Path: "f", Length: 1 << 50})
		e.Add(journal.Span{Path: "f", Offset: 1 << 60, Length: 1 << 60})
		e.Add(journal.Span{Path: "../f", Length: 1})
		return append(b, e.Bytes()...)
	}
	for name, c := range map[string]struct {
		file   string
		change func([]byte) []byte
		blocks int64
	}{
		"none":              {log, slices.Clone[[]byte], 2},
		"byte in data":      {partial, func(b []byte) []byte { return flipped(b, block) }, 3},
		"byte in hole":      {partial, func(b []byte) []byte { return flipped(b, 2*block+5000) }, 3},
		"partial short":     {partial, func(b []byte) []byte { return b[:block] }, 4},
		"partial long":      {partial, func(b []byte) []byte { return append(b, random(3, 9*block)...) }, 2},
		"partial missing":   {partial, func([]byte) []byte { return nil }, 5},
		"journal missing":   {log, func([]byte) []byte { return nil }, 5},
		"journal empty":     {log, func(b []byte) []byte { return b[:0] }, 5},
		"journal torn":      {log, func(b []byte) []byte { return b[:len(b)-1] }, 5},
		"journal garbled":   {log, func(b []byte) []byte { return flipped(b, 14) }, 5},
		"journal newer":     {log, func(b []byte) []byte { return flipped(b, 4) }, 5},
		"journal with junk": {log, func(b []byte) []byte { return append(b, random(4, 99)...) }, 2},
		"journal ahead":     {log, ahead, 2},
	} {
		t.Run(name, func(t *testing.T) {
			dir := folderWith(t)
			o.interrupt(t, Options{Path: dir}, 3*block)
			edit(t, filepath.Join(dir, c.file), c.change)
			o.deliver(t, Options{Path: dir}, c.blocks*block)
			holds(t, dir, o.items...)
		})
	}
}

func TestJournalGoesOnAfterATornEnd(t *testing.T) {
	o, dir := newOffer(file("f", random(1, 3*block))), folderWith(t)
	o.interrupt(t, Options{Path: dir}, block)
	edit(t, filepath.Join(dir, ".f.udm-journal"), func(b []byte) []byte { return append(b, 9, 0, 0) })
	s := o.open(t, Options{Path: dir})
	must(t, s.WriteAt(o.stream[2*block:], 2*block))
	must(t, s.Close())
	o.deliver(t, Options{Path: dir}, block)
}

func TestZerosReplaceStaleBytes(t *testing.T) {
	zeros := newOffer(file("f", make([]byte, 2*block+7)))
	for _, restart := range []bool{false, true} {
		dir := folderWith(t)
		s := zeros.open(t, Options{Path: dir})
		must(t, s.WriteAt(random(1, 2*block), 0))
		if restart {
			must(t, s.Close())
			s = zeros.open(t, Options{Path: dir})
		}
		must(t, s.WriteAt(zeros.stream[:block+3], 0))
		must(t, s.ZeroAt(extent.Extent{Start: block + 3, End: zeros.size()}))
		must(t, s.Commit(t.Context(), zeros.size()))
		holds(t, dir, zeros.items...)
	}
}

func TestPartialFileDestroyedWhileOpen(t *testing.T) {
	o := newOffer(file("f", random(1, 3*block)))
	for _, destroy := range []func(string) error{os.Remove, func(path string) error { return os.Truncate(path, 5) }} {
		// Before it was compared, that is a mismatch.
		dir := folderWith(t)
		o.interrupt(t, Options{Path: dir}, 2*block)
		s := o.open(t, Options{Path: dir})
		must(t, destroy(filepath.Join(dir, ".f.udm-part")))
		_, err := o.finish(t, s, nil)
		must(t, err)
		holds(t, dir, o.items...)

		// Afterwards, verified bytes are lost.
		dir = folderWith(t)
		o.interrupt(t, Options{Path: dir}, 2*block)
		s = o.open(t, Options{Path: dir})
		_, err = o.missing(s)
		must(t, err)
		must(t, destroy(filepath.Join(dir, ".f.udm-part")))
		if err = s.WriteAt(o.stream[2*block:], 2*block); err == nil {
			err = s.Commit(t.Context(), o.size())
		}
		fails(t, err, fault.Storage, "cut short")
	}
}

func TestChangedOffersKeepWhatArrived(t *testing.T) {
	a, b, c, d := file("a", random(1, 100)), file("b", random(2, 200)), file("c", random(3, 400)), file("d", random(4, 800))
	tree, x, y, z := folder("t"), file("t/x", a.data), file("t/y", b.data), file("t/z", c.data)
	for name, test := range map[string]struct {
		runs [][]item // all but the last stop just before Commit
		sent int64
	}{
		"file added":         {[][]item{{tree, y, z}, {tree, x, y, z}}, 100},
		"file removed":       {[][]item{{tree, x, y, z}, {tree, z}}, 0},
		"file grew":          {[][]item{{a}, {file("a", append(a.data[:100:100], 1))}}, 1},
		"file shrank":        {[][]item{{a}, {file("a", a.data[:50])}}, 0},
		"file became folder": {[][]item{{file("t", a.data)}, {tree, x}}, 100},
		"folder became file": {[][]item{{tree, x}, {file("t", a.data)}}, 100},
		"other order":        {[][]item{{a, b}, {b, a}}, 0},
		"other operands":     {[][]item{{a, b}, {b, c}}, 400},
		"one to many":        {[][]item{{tree, x}, {a, tree, x}}, 100},
		"many to one":        {[][]item{{a, tree, x, b}, {b}}, 0},
		"there and back":     {[][]item{{a, b}, {b, c}, {a, b}}, 0},
		"a chain":            {[][]item{{a}, {a, b}, {b, c}, {c, d}}, 800},
	} {
		t.Run(name, func(t *testing.T) {
			dir, last := folderWith(t), len(test.runs)-1
			for _, items := range test.runs[:last] {
				o := newOffer(items...)
				o.interrupt(t, Options{Path: dir}, o.size())
			}
			newOffer(test.runs[last]...).deliver(t, Options{Path: dir}, test.sent)
			holds(t, dir, test.runs[last]...)
		})
	}
}

func TestSuccessSparesOtherTransfers(t *testing.T) {
	a, b, c, d := file("a", random(1, 100)), file("b", random(2, 100)), file("c", random(3, 100)), file("d", random(4, 100))
	for _, running := range [][]item{{a}, {a, file("e", nil)}} {
		out := Options{Path: folderWith(t)}
		newOffer(a, b).interrupt(t, out, 200)
		newOffer(c, d).interrupt(t, out, 200)
		s := newOffer(running...).open(t, out)
		newOffer(b).deliver(t, out, 0)
		must(t, s.Close())
		newOffer(running...).deliver(t, out, 0)
		newOffer(c, d).deliver(t, out, 0)
		holds(t, out.Path, append(running, b, c, d)...)
	}
}

// The files in testdata/v1 must never change: later releases resume from them.
func TestVersion1StillResumes(t *testing.T) {
	dir := folderWith(t)
	must(t, os.CopyFS(dir, os.DirFS("testdata/v1")))
	one := newOffer(file("one", []byte("0123456789")))
	several := newOffer(folder("tree"), file("tree/leaf", []byte("abcdefgh")), file("top", []byte("ABCDEF")))
	one.deliver(t, Options{Path: dir}, 4)
	several.deliver(t, Options{Path: dir}, 3)
	holds(t, dir, append(several.items, one.items...)...)
}
