package store

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/journal"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// dropRoot makes the test run as an ordinary user, because no mode keeps root from writing.
func dropRoot(t *testing.T) {
	if os.Geteuid() == 0 {
		must(t, syscall.Setresuid(4242, 4242, 0))
		t.Cleanup(func() { must(t, syscall.Setresuid(0, 0, 0)) })
	}
}

// stampsIn returns stamps that differ after any change to dir or to anything in it.
func stampsIn(t *testing.T, dir string) map[string]filechange.Stamp {
	all := make(map[string]filechange.Stamp)
	must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		all[path] = filechange.StampOf(look(t, path, "."))
		return err
	}))
	return all
}

func TestASurveyChangesNothingAndForetellsTheTransfer(t *testing.T) {
	dropRoot(t)
	a, b := file("t/a", random(1, 2*block)), file("t/b", random(2, block))
	o := newOffer(folder("t"), a, b, file("t/c", b.data).linked(1), link("t/l", "a"), folder("t/sub"), file("t/sub/e", nil))
	fresh := []Action{Create, Create, Create, Link, Create, Create, Create}
	resumed := []Action{Create, Resume, Create, Link, Create, Create, Create}
	other := []item{folder("t"), file("t/a", a.data[:9]), b, link("t/l", "b"), file("t/sub", nil)}
	interrupt := func(o offer) func(*testing.T, Options) {
		return func(t *testing.T, out Options) { o.interrupt(t, out, block) }
	}
	chmod := func(name string) func(*testing.T, Options) {
		return func(t *testing.T, out Options) { must(t, os.Chmod(filepath.Join(out.Path, name), 0o555)) }
	}
	for name, c := range map[string]struct {
		there   []item
		out     Options // with a Path within the test's folder
		prepare func(*testing.T, Options)
		want    []Action // nil if the transfer is refused
		blocks  int64    // of room that it needs
	}{
		"empty":       {want: fresh, blocks: 3},
		"missing":     {out: Options{Path: "new", IsFolder: true}, want: fresh, blocks: 3},
		"identical":   {there: o.items, want: []Action{Keep, Compare, Compare, Compare, Keep, Keep, Compare}},
		"in the way":  {there: other},
		"keep going":  {there: other, out: Options{KeepGoing: true}, want: []Action{Keep, Refuse, Compare, Create, Refuse, Refuse, Refuse}, blocks: 1},
		"overwrite":   {there: other, out: Options{Overwrite: true, Custody: true}, want: []Action{Keep, Replace, Compare, Link, Replace, Replace, Create}, blocks: 3},
		"keep both":   {there: other[:4], out: Options{KeepBoth: true}, want: []Action{Keep, Number, Compare, Link, Number, Create, Create}, blocks: 3},
		"interrupted": {prepare: interrupt(o), want: resumed, blocks: 2},
		"interrupted with other names": {
			prepare: interrupt(newOffer(folder("t"), a, file("u", nil))), want: resumed, blocks: 2,
		},
		"journal lost": {want: fresh, blocks: 3, prepare: func(t *testing.T, out Options) {
			o.interrupt(t, out, block)
			must(t, os.Remove(filepath.Join(out.Path, ".t.udm-journal")))
		}},
		"journal of another name": {want: fresh, blocks: 3, prepare: func(t *testing.T, out Options) {
			o.interrupt(t, out, block)
			var spans journal.Encoder
			spans.Add(journal.Span{Path: "t/a", Length: block})
			edit(t, filepath.Join(out.Path, ".t.udm-journal"), func([]byte) []byte {
				return append(journal.Header{Names: []string{"T"}}.Encode(), spans.Bytes()...)
			})
		}},
		"symlink for the journal": {there: []item{link(".t.udm-journal", "t")}},
		"read-only":               {prepare: chmod(".")},
		"missing from read-only":  {there: []item{folder("ro")}, out: Options{Path: "ro/new", IsFolder: true}, prepare: chmod("..")},
		"own read-only subfolder": {there: other[:1], prepare: chmod("t"), want: append([]Action{Keep}, fresh[1:]...), blocks: 3},
	} {
		t.Run(name, func(t *testing.T) {
			dir, out := folderWith(t, c.there...), c.out
			out.Path, out.MakeLinks = filepath.Join(dir, out.Path), true
			if c.prepare != nil {
				c.prepare(t, out)
			}
			before := stampsIn(t, dir)
			plan, surveyErr := surveyAlone(out, o.m, func(op disk.Op, name string) error {
				t.Errorf("the survey tried to %s %s", op, name)
				return nil
			})
			if !maps.Equal(stampsIn(t, dir), before) {
				t.Error("the survey changed the folder")
			}
			if !slices.Equal(plan.Actions, c.want) || plan.Needed != c.blocks*block {
				t.Fatalf("planned %v in %d bytes (%v), want %v in %d", plan.Actions, plan.Needed, surveyErr, c.want, c.blocks*block)
			}
			s, err := Open(out, o.m)
			if fmt.Sprint(err) != fmt.Sprint(surveyErr) {
				t.Fatalf("the survey said %v, but Open said %v", surveyErr, err)
			}
			if err == nil {
				defer func() { must(t, s.Close()) }()
				o.follows(t, plan, s)
			}
		})
	}
}

// follows finishes the transfer, and checks that it does to each entry what was planned.
func (o offer) follows(t *testing.T, plan Plan, s *Store) {
	sameRefusal := func(a, b omission.Omission) bool { return a.Entry == b.Entry && a.Err.Error() == b.Err.Error() }
	if !slices.EqualFunc(s.Refusals(), plan.Refusals, sameRefusal) || !slices.Equal(s.Warnings(), plan.Warnings) || s.Room() != plan.Room {
		t.Errorf("Open differs from the plan %+v", plan)
	}
	describe := func(name string) fs.FileInfo {
		info, _ := os.Lstat(filepath.Join(s.dir, name))
		return info
	}
	var before []fs.FileInfo
	for _, it := range o.items {
		before = append(before, describe(it.Path))
		if f, err := os.Open(filepath.Join(s.dir, it.Path)); err == nil { // so that its inode is not used again
			defer func() { _ = f.Close() }()
		}
	}
	held := s.Held()
	_, err := o.finish(t, s, nil)
	must(t, err)
	after := snapshot(t, s.dir)
	for i, it := range o.items {
		want, isFree, isHeld := contents(it)[it.Path], before[i] == nil, len(held.Within(o.m.Extent(i))) > 0
		arrived, untouched := after[it.Path] == want, os.SameFile(before[i], describe(it.Path))
		if !map[Action]bool{
			Create:  isFree && arrived && !isHeld,
			Resume:  isFree && arrived && isHeld,
			Keep:    untouched && arrived && it.Kind != manifest.File,
			Compare: untouched && arrived && it.Kind == manifest.File,
			Replace: !isFree && !untouched && arrived,
			Number:  untouched && after[it.Path+".2"] == want,
			Link:    os.SameFile(describe(it.Path), describe(o.items[i-min(i, it.LinkBack)].Path)) && it.LinkBack > 0,
			Refuse:  !arrived && (isFree || untouched),
		}[plan.Actions[i]] {
			t.Errorf("%s did not get action %d", it.Path, plan.Actions[i])
		}
	}
}

func TestASurveyFindsTheNameOfAnInterruptedCommit(t *testing.T) {
	o, dir := newOffer(folder("t"), file("t/f", random(1, block))), folderWith(t)
	out := Options{Path: filepath.Join(dir, "renamed")}
	o.interrupt(t, out, block)
	must(t, os.Mkdir(out.Path, 0o700))
	if plan, err := Survey(out, o.m); err != nil || !slices.Equal(plan.Actions, []Action{Keep, Resume}) {
		t.Errorf("planned %v, %v", plan.Actions, err)
	}
}

func TestASurveyNeitherWaitsForARunningReceiverNorAsksIt(t *testing.T) {
	o, out := newOffer(file("f", random(1, 2*block))), Options{Path: folderWith(t), Yields: true}
	s := o.open(t, out)
	must(t, errors.Join(s.WriteAt(o.stream[:block], 0), s.updateJournal()))
	plan, err := Survey(out, o.m)
	if must(t, errors.Join(err, s.updateJournal())); plan.Actions[0] != Resume || s.Wanted() {
		t.Errorf("planned %v; the receiver was asked: %t", plan.Actions, s.Wanted())
	}
}

// Until the journal is locked, another receiver may finish a transfer of the same name.
func TestOpenLooksAtTheNamesOnlyOnceItHasClaimedThem(t *testing.T) {
	o, dir := newOffer(file("f", random(1, block))), folderWith(t)
	_, err := open(Options{Path: dir}, o.m, func(op disk.Op, name string) error {
		if op == disk.OpLock && name == naming.Hidden("f", naming.JournalSuffix) {
			must(t, os.WriteFile(filepath.Join(dir, "f"), []byte("theirs"), 0o600))
		}
		return nil
	}, never)
	fails(t, err, fault.Refused, "has another size")
}
