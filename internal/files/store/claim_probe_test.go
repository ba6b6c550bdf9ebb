package store

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestHardNamesArriveAndResume(t *testing.T) {
	for _, name := range []string{
		"季度报告 (2).txt", "-n", strings.Repeat("x", 255), strings.Repeat("季", 85), "\xff\xfe", "a\nb", "\x1b[2J", `a\..\b`, ".hidden", "...", " ",
	} {
		if nameProblem(runtime.GOOS, name) != "" {
			continue
		}
		if partial := naming.Hidden(name, naming.PartialSuffix); utf8.ValidString(partial) != utf8.ValidString(name) {
			t.Errorf("%q is cut inside a character", partial)
		}
		data := random(1, 10)
		for _, o := range []offer{newOffer(file(name, data)), newOffer(folder(name), file(name+"/"+name, data))} {
			out := Options{Path: folderWith(t)}
			o.interrupt(t, out, 4)
			o.deliver(t, out, 6)
			holds(t, out.Path, o.items...)
			_, err := pipe(name, nil).try(t, out)
			fails(t, err, fault.Refused)
		}
	}
}

func TestLongNamesWithOneStartDoNotClash(t *testing.T) {
	long := strings.Repeat("x", 254)
	o, dir := names(long+"a", long+"b"), folderWith(t)
	o.deliver(t, Options{Path: dir}, o.size())
	holds(t, dir, o.items...)
}

func TestUnsupportedNamesAreRefusedAtOnce(t *testing.T) {
	long := strings.Repeat("x", 256)
	for _, o := range []offer{
		names(long), newOffer(folder("t"), file("t/"+long, nil)),
		names("a", ".a.udm-part"), names(".a.UDM-Journal"), newOffer(folder(naming.SharedJournals)),
	} {
		dir := folderWith(t)
		_, err := Open(Options{Path: dir}, o.m)
		fails(t, err, fault.Refused, "cannot hold", "rename")
		holds(t, dir)
	}
}

func TestNamesThatWindowsCannotHold(t *testing.T) {
	for _, name := range []string{"a:b", `a\b`, "a?", "a\n", "a.", "a ", "NUL", "con.txt", "Com1 .tar.gz", "lpt²", "\xff"} {
		if nameProblem("windows", name) == "" || nameProblem("linux", name) != "" {
			t.Errorf("%q must be refused on Windows and not on Linux", name)
		}
	}
	for _, name := range []string{"console", "com", "com10", "coma", ".nul", "季度报告 (2).txt"} {
		if flaw := nameProblem("windows", name); flaw != "" {
			t.Errorf("%q: %s", name, flaw)
		}
	}
}

func TestCollisionsAreRefusedOnlyWhereNamesFold(t *testing.T) {
	for _, pair := range [][2]string{{"Makefile", "makefile"}, {"Ä", "ä"}, {"\u00e9", "e\u0301"}, {"ß", "SS"}} {
		o := newOffer(folder("t"), file("t/"+pair[0], nil), folder("t/sub"), file("t/sub/"+pair[0], nil), file("t/"+pair[1], nil))
		dir := folderWith(t)
		folding := func(op disk.Op, name string) error {
			siblings, _ := os.ReadDir(filepath.Join(dir, path.Dir(name)))
			if op == disk.OpCreate && slices.ContainsFunc(siblings, func(e fs.DirEntry) bool { return naming.Fold(e.Name()) == naming.Fold(path.Base(name)) }) {
				return fs.ErrExist
			}
			return nil
		}
		_, err := open(Options{Path: dir}, o.m, folding, never)
		fails(t, err, fault.Refused, `"t/`+pair[0], `"t/`+pair[1], "letter case")
		holds(t, dir)
		if runtime.GOOS == "linux" {
			o.deliver(t, Options{Path: dir}, 0)
			holds(t, dir, o.items...)
		}
	}
}
