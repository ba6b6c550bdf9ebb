package store

import (
	"bytes"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// growing is a growing file that holds data, and is offered from an offset.
func growing(path string, data []byte, offset int) item {
	it := file(path, data[offset:])
	it.Growth = &manifest.Growth{Offset: int64(offset)}
	it.Growth.Sample, _ = filechange.SampleOf(bytes.NewReader(data), it.Growth.SampledLength(it.Size)) // data is long enough
	return it
}

func (it item) formerly(name string) item {
	it.Growth.FormerName = name
	return it
}

func TestAGrowingFileExtendsItsCopyOrBecomesANewVersion(t *testing.T) {
	needsUnix(t)
	log, other := random(1, 4*block), random(2, block)
	const had, all = 2 * block, 4 * block
	sameStart := slices.Concat(log[:block], other, other)
	for name, c := range map[string]struct {
		offered, there []item
		changed        []item // nil if the file must be offered from its start
		sent           int64
	}{
		"the first copy":      {[]item{growing("a.log", log, 0)}, nil, []item{file("a.log", log)}, all},
		"new bytes":           {[]item{growing("a.log", log, had)}, []item{file("a.log", log[:had])}, []item{file("a.log", log)}, all - had},
		"success not heard":   {[]item{growing("a.log", log, 10)}, []item{file("a.log", log[:had])}, []item{file("a.log", log)}, all - had},
		"state lost":          {[]item{growing("a.log", log, 0)}, []item{file("a.log", other), file("a.2.log", log[:had])}, []item{file("a.2.log", log)}, all - had},
		"nothing new":         {[]item{growing("a.log", log, 0)}, []item{file("a.log", log).with(0o444)}, []item{}, 0},
		"a short copy":        {[]item{growing("a.log", log, 0)}, []item{file("a.log", log[:9]), file("a.2.log", nil)}, []item{file("a.log", log)}, all},
		"a misleading start":  {[]item{growing("a.log", log, 0)}, []item{file("a.log", sameStart), file("a.2.log", log[:had])}, []item{file("a.2.log", log)}, all - block},
		"a new version":       {[]item{growing("a.log", log, 0)}, []item{file("a.log", sameStart)}, []item{file("a.2.log", log)}, all - block},
		"cut short":           {[]item{growing("a.log", log[:had], 0)}, []item{file("a.log", log)}, []item{file("a.2.log", log[:had])}, had},
		"the newest of two":   {[]item{growing("a.log", log, had)}, []item{file("a.9.log", log[:had]), file("a.10.log", log[:had])}, []item{file("a.10.log", log)}, all - had},
		"the newest of three": {[]item{growing("a", log, had)}, []item{file("a", log[:had]), file("a.2", log[:had]), file("a.3", log[:had])}, []item{file("a.3", log)}, all - had},
		"a symlink":           {[]item{growing("a.log", log, 0)}, []item{file("b", log[:had]), link("a.log", "b")}, []item{file("a.2.log", log)}, all},
		"a read-only copy":    {[]item{growing("a.log", log, 0)}, []item{file("a.log", log[:had]).with(0o444)}, []item{file("a.2.log", log)}, all - had},
		"a working file":      {[]item{growing("a", log, 0).formerly(".b.udm-part")}, []item{file(".b.udm-part", log[:had])}, []item{file("a", log)}, all},
		"an empty successor":  {[]item{growing("a.1", log, 0).formerly("a")}, []item{file("a", nil)}, []item{file("a.1", log)}, all},
		"rotated":             {[]item{growing("a", other, 0), growing("a.1", log, had).formerly("a")}, []item{file("a", log[:had])}, []item{file("a", log), file("a.2", other)}, all - had + block},
		"two want one copy":   {[]item{growing("a", sameStart, 0), growing("a.1", log, block).formerly("a")}, []item{file("a", log[:block])}, []item{file("a", log), file("a.2", sameStart)}, 5 * block},
		"gone":                {offered: []item{growing("a.log", log, had)}},
		"its folder gone":     {offered: []item{folder("t"), growing("t/a.log", log, had)}},
		"shorter":             {offered: []item{growing("a.log", log, had)}, there: []item{file("a.log", log[:had-1])}},
		"longer":              {offered: []item{growing("a.log", log[:all-1], had)}, there: []item{file("a.log", log)}},
		"another start":       {offered: []item{growing("a.log", log, had)}, there: []item{file("a.log", flipped(log[:had], 0))}},
		"another end":         {offered: []item{growing("a.log", log, had)}, there: []item{file("a.log", flipped(log[:had], had-1))}},
		"other bytes follow":  {offered: []item{growing("a.log", log, had)}, there: []item{file("a.log", flipped(log[:had+9], had+8))}},
		"through a symlink":   {offered: []item{growing("a.log", log, had)}, there: []item{file("b", log[:had]), link("a.log", "b")}},
		"into a read-only":    {offered: []item{growing("a.log", log, had)}, there: []item{file("a.log", log[:had]).with(0o444)}},
		"in a linked folder":  {offered: []item{folder("t"), growing("t/a", log, had)}, there: []item{folder("u"), file("u/a", log[:had]), link("t", "u")}},
	} {
		t.Run(name, func(t *testing.T) {
			for _, overwrite := range []bool{false, true} {
				dir, o := folderWith(t, c.there...), newOffer(c.offered...)
				sent, err := o.try(t, Options{Path: dir, Append: true, Overwrite: overwrite})
				if c.changed != nil {
					must(t, err)
					holds(t, dir, slices.Concat(c.there, c.changed)...)
				} else if name != "in a linked folder" {
					fails(t, err, fault.Integrity, "from its start")
				}
				got := snapshot(t, dir)
				maps.DeleteFunc(got, func(name, _ string) bool { return contents(c.there...)[name] == "" })
				if sent != c.sent && c.changed != nil || c.changed == nil && (err == nil || !maps.Equal(got, contents(c.there...))) {
					t.Errorf("sent %d bytes, want %d; %v; or an existing file has changed", sent, c.sent, err)
				}
			}
		})
	}
}

func TestAppendingReachesNoOtherFile(t *testing.T) {
	needsUnix(t)
	log := random(1, 2*block)
	o := newOffer(growing("a", log, block))
	linkTo := map[string]func(from, to string) error{"hard link": os.Link, "symlink": func(_, to string) error { return os.Symlink("b", to) }}
	for kind, makeLink := range linkTo {
		for _, when := range []disk.Op{disk.OpCreate, disk.OpWrite, disk.OpLock} {
			for target, reached := 0, true; reached; target++ {
				dir, step := folderWith(t, file("a", log[:block]), file("b", log[:block])), -1
				s, err := open(Options{Path: dir, Append: true}, o.m, func(op disk.Op, _ string) error {
					if op == when {
						if step++; step == target {
							must(t, os.Remove(filepath.Join(dir, "a")))
							must(t, makeLink(filepath.Join(dir, "b"), filepath.Join(dir, "a")))
						}
					}
					return nil
				}, never)
				if err == nil {
					_, _ = o.finish(t, s, nil) // whether it succeeds depends on the step
					must(t, s.Close())
				}
				if reached = step >= target; snapshot(t, dir)["b"] != "file "+string(log[:block]) {
					t.Errorf("bytes went through a %s that was made at %s %d", kind, when, target)
				}
			}
		}
	}
}

func TestGrowingFilesNeedConsent(t *testing.T) {
	log := random(1, 99)
	o, dir := newOffer(growing("a", log, 9).formerly("b")), folderWith(t, file("b", log[:9]))
	for _, options := range []Options{{Path: dir, Overwrite: true}, {Path: filepath.Join(dir, "new"), Append: true}} {
		_, err := o.try(t, options)
		fails(t, err, fault.Refused, "--serve")
		holds(t, dir, file("b", log[:9]))
	}
}

func TestAGrowingFileIsNotItsOwnCopy(t *testing.T) {
	needsUnix(t)
	log := random(1, 99)
	dir, it := folderWith(t, file("a", log)), growing("a", log[:50], 0)
	info, err := os.Stat(filepath.Join(dir, "a"))
	must(t, err)
	it.Origin = filechange.InodeOrigin(info)
	_, err = newOffer(it).try(t, Options{Path: dir, Append: true})
	fails(t, err, fault.Refused, "sender's own file")
}

func TestOnlyTheNewBytesOfAGrowingFileNeedRoom(t *testing.T) {
	log := random(1, 4*block)
	for _, offset := range []int{0, block, 3 * block} {
		plan, err := Survey(Options{Path: folderWith(t, file("a", log[:3*block])), Append: true}, newOffer(growing("a", log, offset)).m)
		if must(t, err); plan.Needed != block || plan.Actions[0] != Append {
			t.Errorf("from %d: %+v", offset, plan)
		}
	}
}

func TestAFirstCopyResumesAlthoughTheFileHasGrown(t *testing.T) {
	log, out := random(1, 4*block), Options{Path: folderWith(t), Append: true}
	newOffer(growing("a", log[:3*block], 0)).interrupt(t, out, 2*block)
	newOffer(growing("a", log, 0)).deliver(t, out, 2*block)
	holds(t, out.Path, file("a", log))
}
