package store

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// deleting returns the offer with a request for deletion.
func (o offer) deleting(rules manifest.Deletion) offer {
	return o.headed(manifest.Header{Deletion: &rules})
}

func (o offer) headed(h manifest.Header) offer {
	var b manifest.Builder
	for _, it := range o.items {
		b.Add(it.Entry)
	}
	var err error
	if o.m, err = b.Build(h); err != nil {
		panic(err)
	}
	return o
}

func deleteIn(dir string) Options {
	return Options{Path: dir, Overwrite: true, Delete: true, Changes: true}
}

// changesOf runs a transfer, and returns its lines of --changes.
func (o offer) changesOf(t *testing.T, opts Options) (lines []string) {
	t.Helper()
	s := o.open(t, opts)
	_, err := o.finish(t, s, nil)
	must(t, cmp.Or(err, s.Close()))
	for _, batch := range s.Changes() {
		for kind, name := range batch.All {
			lines = append(lines, kind.String()+" "+name)
		}
	}
	slices.Sort(lines)
	return lines
}

func TestDeletionSparesWhatOnlyLooksAbsent(t *testing.T) {
	needsUnix(t)
	x := []byte("x")
	sent := []item{folder("t").with(0o555), file("t/f", x)}
	spared := []item{
		file("beside", x), folder("elsewhere"), file("elsewhere/f", x), folder("t"),
		file("t/a.log", x), folder("t/old"), file("t/old/b.log", x), folder("t/build"), file("t/build/o", x), folder("t/typed"),
		folder("t/unreadable"), file("t/unreadable/f", x), file("t/.f.udm-part", x), file("t/.f.1-1-1.udm-sent", x),
	}
	gone := []item{file("t/old/c", x), file("t/keep.log", x), link("t/door", "../elsewhere"), folder("t/ro"), file("t/ro/f", x), folder("t/sub"), file("t/sub/build", x)}
	dir := folderWith(t, slices.Concat(spared, gone)...)
	must(t, cmp.Or(os.Chmod(filepath.Join(dir, "t/ro"), 0o555), os.Chmod(filepath.Join(dir, "t"), 0o555)))
	o := newOffer(sent...).deleting(manifest.Deletion{
		Exclude: []string{"*.log", "!keep.log", "build/", "/home/t/typed"}, Operands: []string{"/home/t"}, Skipped: []string{"t/Unreadable"},
	})
	if got := o.changesOf(t, deleteIn(dir)); len(got) != 1+len(gone) {
		t.Errorf("the changes are %q", got)
	}
	holds(t, dir, slices.Concat(sent, spared)...)
	if info, err := os.Stat(filepath.Join(dir, "t")); err != nil || info.Mode().Perm() != 0o555 || !info.ModTime().Equal(someTime) {
		t.Errorf("the folder is left as %v, %v", info, err)
	}
}

func originOf(t *testing.T, dir, name string) uint64 {
	info, err := os.Stat(filepath.Join(dir, name))
	must(t, err)
	return filechange.InodeOrigin(info)
}

func TestDeletionSparesWhatIsNoCopy(t *testing.T) {
	needsUnix(t)
	x := []byte("x")
	stay := []item{
		file("key", x), folder("outer"), folder("outer/source"), file("outer/source/f", x), file("operand", x),
		folder("moved"), file("moved/f", x), folder("busy"), file("busy/f", x),
	}
	dir := folderWith(t, append(stay, file("loop", x), file("gone", x), file("outer/gone", x))...)
	running := newOffer(folder("busy"), file("busy/f", x)).open(t, Options{Path: dir})
	opts := deleteIn(dir)
	opts.OwnFiles = []string{filepath.Join(dir, "key"), ""}
	sent := []item{file("f", x), link("left", filepath.Join(dir, "moved")), link("dangling", "gone"), link("loop", "loop")}
	header := manifest.Header{Loose: true, Deletion: new(manifest.Deletion), Origins: []uint64{originOf(t, dir, "outer/source"), originOf(t, dir, "operand")}, LinkedTo: []uint64{originOf(t, dir, "moved"), originOf(t, dir, ".")}}
	newOffer(sent...).headed(header).changesOf(t, opts)
	must(t, running.Close())
	holds(t, dir, append(stay, sent...)...)
}

func TestATransferNeverReplacesItsOwnSource(t *testing.T) {
	needsUnix(t)
	x := []byte("x")
	there := []item{folder("source"), file("source/f", x), file("moved", x), file("operand", x), file("linked", x), folder("source/sub"), link("door", "source/sub")}
	dir := folderWith(t, there...)
	for name, items := range map[string][]item{
		"a folder lands in it":       {folder("source"), file("source/f", nil)},
		"a link leads into it":       {folder("door"), file("door/f", nil)},
		"a file replaces it":         {file("operand", nil)},
		"a link by another path":     {link("linked", "/some/alias")},
		"an absolute link to a file": {link("moved", filepath.Join(dir, "moved"))},
		"a relative link":            {link("moved", "../"+filepath.Base(dir)+"/moved")},
		"a link into a folder":       {link("source", filepath.Join(dir, "source/f"))},
	} {
		t.Run(name, func(t *testing.T) {
			header := manifest.Header{Loose: true, Origins: []uint64{originOf(t, dir, "source"), originOf(t, dir, "operand")}, LinkedTo: []uint64{originOf(t, dir, "linked")}}
			_, err := newOffer(items...).headed(header).try(t, Options{Path: dir, Overwrite: true, KeepDirlinks: true})
			fails(t, err, fault.Refused)
			holds(t, dir, there...)
		})
	}
}

func TestNothingIsDeletedWhileSomethingNewIsLeftOut(t *testing.T) {
	there := []item{folder("t"), file("t/f", nil), file("t/old name", nil)}
	for leftOut, deletes := range map[string]bool{"t/f": true, "t/new name": false} {
		for _, listed := range []bool{false, true} {
			items, rules := []item{folder("t"), file("t/g", nil), file(leftOut, nil)}, manifest.Deletion{Skipped: []string{"t/f"}}
			if !listed {
				items, rules.Unreadable = items[:2], []string{leftOut}
			}
			opts := deleteIn(folderWith(t, there...))
			s := newOffer(items...).deleting(rules).open(t, opts)
			if listed {
				s.LeaveOut(2)
			}
			must(t, cmp.Or(s.Commit(t.Context(), 0), s.Close()))
			if now := snapshot(t, opts.Path); now["t/f"] == "" || now["t/old name"] == "" != deletes || len(s.Warnings()) == 0 != deletes {
				t.Errorf("without %s, listed %v, there is %q", leftOut, listed, now)
			}
		}
	}
}

func TestAHardLinkThatWasSplitGetsModesOfItsOwn(t *testing.T) {
	needsUnix(t)
	x, opts := []byte("x"), Options{Path: t.TempDir(), Overwrite: true, MakeLinks: true}
	newOffer(file("a", x), file("b", x).linked(1)).deliver(t, opts, 1)
	newOffer(file("a", x).with(0o600), file("b", x)).deliver(t, opts, 0)
	for name, want := range map[string]fs.FileMode{"a": 0o600, "b": 0o644} {
		if info, err := os.Stat(filepath.Join(opts.Path, name)); err != nil || info.Mode() != want {
			t.Errorf("%s is %v, %v", name, info.Mode(), err)
		}
	}
}

func TestDeletionIsRefusedAndChangesNothing(t *testing.T) {
	needsUnix(t)
	x, rules := []byte("x"), manifest.Deletion{Exclude: []string{"*.log"}, Operands: []string{"t"}}
	there := []item{folder("t"), file("t/extra", x), folder("t/d"), file("t/d/f", x), file("t/d/a.log", x)}
	for name, c := range map[string]struct {
		offer   offer
		allowed bool
		kind    fault.Kind
	}{
		"without consent":                {newOffer(folder("t"), file("t/f", x)), false, fault.Refused},
		"with no file":                   {newOffer(folder("t"), folder("t/e")), true, fault.Protocol},
		"of a folder with a spared file": {newOffer(folder("t"), file("t/d", x)), true, fault.Refused},
		"of a top-level folder":          {newOffer(file("t", x)), true, fault.Refused},
	} {
		t.Run(name, func(t *testing.T) {
			dir := folderWith(t, there...)
			_, err := c.offer.deleting(rules).try(t, Options{Path: dir, Overwrite: true, Delete: c.allowed})
			fails(t, err, c.kind)
			holds(t, dir, there...)
		})
	}
}

// kindsChange has each kind of entry take the place of each other kind.
func kindsChange() (there []item, o offer) {
	data := random(1, 2*block)
	there = []item{
		folder("t"), folder("t/df"), file("t/df/f", data), folder("t/dl"), file("t/dl/f", data), file("t/fd", data), file("t/fl", data),
		link("t/ld", "df"), link("t/lf", "fd"), file("t/same", data), file("t/edit", data), file("t/mode", data), folder("t/gone"), file("t/gone/f", data), folder("t/private"),
	}
	return there, newOffer(
		folder("t"), file("t/df", data), link("t/dl", "same"), folder("t/fd"), file("t/fd/f", data), link("t/fl", "same"), folder("t/ld"), file("t/ld/g", data),
		file("t/lf", data), file("t/same", data), file("t/edit", flipped(data, block)), file("t/mode", data).with(0o600), file("t/new", nil), folder("t/private").with(0o700),
	).deleting(manifest.Deletion{})
}

func TestADryRunListsWhatTheRealRunDoes(t *testing.T) {
	needsUnix(t)
	there, o := kindsChange()
	dir := folderWith(t, there...)
	if info, err := os.Stat(dir); err != nil || !new(filechange.Fingerprinter).Reliable(info, func() string { return dir }) {
		t.Skip("changes of mode are not listed on this file system")
	}
	want := []string{
		"changed t/df", "changed t/dl", "changed t/edit", "changed t/fd", "changed t/fl", "changed t/ld", "changed t/lf", "changed t/mode", "changed t/private",
		"deleted t/df/f", "deleted t/dl/f", "deleted t/gone", "deleted t/gone/f", "new t/fd/f", "new t/ld/g", "new t/new",
	}
	dry := deleteIn(dir)
	dry.DryRun = true
	s, err := open(dry, o.m, func(op disk.Op, name string) error { t.Errorf("a dry run tried to %s %s", op, name); return nil }, never)
	must(t, err)
	_, err = o.missing(s)
	must(t, cmp.Or(err, s.Commit(t.Context(), o.size()), s.Close()))
	for _, opts := range []Options{dry, deleteIn(dir)} {
		holds(t, dir, there...)
		if got := o.changesOf(t, opts); !slices.Equal(got, want) {
			t.Errorf("dry run %v: %q", opts.DryRun, got)
		}
	}
	holds(t, dir, o.items...)
	if got := o.changesOf(t, dry); got != nil {
		t.Errorf("afterwards: %q", got)
	}
}

func TestNothingIsDeletedBeforeAllHasArrived(t *testing.T) {
	needsUnix(t)
	there, o := kindsChange()
	for target, reached := 0, true; reached; target++ {
		dir, step := folderWith(t, there...), -1
		s, err := open(deleteIn(dir), o.m, func(disk.Op, string) error {
			if step++; step >= target {
				return errInjected
			}
			return nil
		}, never)
		if err == nil {
			_, _ = o.finish(t, s, nil) // What counts is what it leaves.
			_ = s.Close()
		}
		now, before, after := snapshot(t, dir), contents(there...), contents(o.items...)
		for name, want := range after {
			changesKind := before[name] == "folder" != (want == "folder")
			if now[name] != want && now["t/gone/f"] == "" {
				t.Fatalf("step %d: a file was deleted before %s had arrived", target, name)
			} else if now[name] != want && now[name] != before[name] && (now[name] != "" || !changesKind) {
				t.Fatalf("step %d: %s is neither old nor new", target, name)
			}
		}
		o.changesOf(t, deleteIn(dir))
		holds(t, dir, o.items...)
		reached = step >= target
	}
}

// ignoringCase is a view of a file system that takes "A" and "a" for one name.
type ignoringCase struct{ folderView }

func (v ignoringCase) Lstat(name string) (fs.FileInfo, error) {
	return v.folderView.Lstat(strings.ToLower(name))
}

func TestAnEntryUnderAnotherSpellingIsNotExtraneous(t *testing.T) {
	dir := folderWith(t, folder("t"), file("t/photo", nil), file("t/gone", nil))
	s := newOffer(folder("t"), file("t/PHOTO", nil)).deleting(manifest.Deletion{}).open(t, deleteIn(dir))
	s.view = ignoringCase{s.view}
	if extra, err := s.extraneous(0, "t"); err != nil || !slices.Equal(extra, []string{"gone"}) {
		t.Errorf("%q would be deleted, %v", extra, err)
	}
}
