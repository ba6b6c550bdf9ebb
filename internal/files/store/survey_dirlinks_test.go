package store

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestKeepDirlinksStoresBehindALinkAndDeletesNothingThere(t *testing.T) {
	needsUnix(t)
	x := []byte("x")
	larger := folderWith(t, file("own", x), file("old", nil))
	there := []item{
		folder("t"), link("t/video", "disk/"+filepath.Base(larger)), link("t/near", "real"), folder("t/real"), file("t/real/own", x),
		link("t/excluded", "store"), folder("t/store"), file("t/store/own", x), link("t/disk", filepath.Dir(larger)),
	}
	dir := folderWith(t, there...)
	opts := deleteIn(dir)
	opts.KeepDirlinks, opts.MakeLinks = true, true
	o := newOffer(folder("t"), file("t/a", x), folder("t/near"), file("t/near/f", x),
		folder("t/video"), file("t/video/b", x).linked(4), file("t/video/old", x), folder("t/video/sub"), link("t/video/sub/l", "../old"))
	o.deleting(manifest.Deletion{Exclude: []string{"excluded"}, Operands: []string{"t"}}).changesOf(t, opts)
	holds(t, dir, append(there, file("t/a", x), file("t/real/f", x))...)
	holds(t, larger, file("own", x), file("b", x), file("old", x), folder("sub"), link("sub/l", "../old"))
}

func TestKeepDirlinksRefusesWhatCouldLeadOut(t *testing.T) {
	needsUnix(t)
	there := []item{folder("ship"), folder("t"), link("t/up", ".."), link("t/above", "../.."), link("t/other", "../ship"), link("t/lost", "nowhere"), folder("real"), link("t/in", "../real")}
	for name, items := range map[string][]item{
		"an absolute target":          {link("t/l", "/etc")},
		"too many dots":               {link("t/l", "../../x")},
		"dots after a name":           {link("t/l", "up/..")},
		"dots behind a link":          {folder("t/in"), link("t/in/l", "../x")},
		"the folder itself":           {folder("t/up")},
		"a folder that holds it":      {folder("t/above")},
		"another sender's":            {folder("t/other")},
		"another folder that is sent": {folder("t/in"), folder("real")},
		"a link to nowhere":           {folder("t/lost")},
	} {
		dir := folderWith(t, there...)
		opts := Options{Path: dir, Overwrite: true, KeepDirlinks: true, IsOthers: func(name string) bool { return name == "ship" }}
		if _, err := newOffer(append([]item{folder("t")}, items...)...).try(t, opts); err == nil || !strings.Contains(err.Error(), "symlink") {
			t.Errorf("%s: %v", name, err)
		}
		holds(t, dir, there...)
	}
	sibling := newOffer(folder("t"), link("t/l", "../ship"))
	sibling.deliver(t, Options{Path: t.TempDir(), KeepDirlinks: true}, 0)
	_, err := sibling.try(t, Options{Path: t.TempDir(), KeepDirlinks: true, OnlyRoots: true})
	fails(t, err, fault.Refused, "lead out")
}

func TestALinkOnTheWayIsNotReplaced(t *testing.T) {
	needsUnix(t)
	for _, name := range []string{"a", "z"} { // It is looked at before the link that is followed, or after it.
		dir := folderWith(t, folder("real"), link(name, "real"), link("m", name))
		items := []item{folder("m"), file(name, nil)}
		slices.SortFunc(items, func(a, b item) int { return strings.Compare(a.Path, b.Path) })
		_, err := newOffer(items...).try(t, Options{Path: dir, Overwrite: true, KeepDirlinks: true})
		fails(t, err, fault.Refused, "goes through it")
	}
}
