//go:build unix

package store

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/store/disk"
)

func setModes(t *testing.T, dir string, modes map[string]fs.FileMode) {
	t.Helper()
	for name, mode := range modes {
		must(t, os.Chmod(filepath.Join(dir, name), mode))
	}
}

func look(t *testing.T, dir, name string) fs.FileInfo {
	t.Helper()
	info, err := os.Lstat(filepath.Join(dir, name))
	must(t, err)
	return info
}

func hasModes(t *testing.T, dir string, modes map[string]fs.FileMode) {
	t.Helper()
	for name, want := range modes {
		if got := look(t, dir, name).Mode() & modeBits; got != want {
			t.Errorf("%s has mode %v, want %v", name, got, want)
		}
	}
}

// otherGroup gives a name a group other than the default one, if this user has any.
func otherGroup(t *testing.T, dir, name string) int {
	groups, err := os.Getgroups()
	must(t, err)
	for _, group := range append(groups, 4242) {
		if group != os.Getegid() && os.Chown(filepath.Join(dir, name), -1, group) == nil {
			break
		}
	}
	return osfile.InodeOf(look(t, dir, name)).Owner.Group
}

// The run is stopped for good at each step in turn, as a crash would stop it.
func TestOnlyFoldersThatTheTransferMadeGetTheSendersMode(t *testing.T) {
	o := newOffer(folder("t"), folder("t/private"), file("t/private/f", nil), folder("t/locked"), file("t/locked/f", random(1, 9)),
		folder("t/sticky").with(0o700), folder("t/made").with(0o750), folder("t/made/locked").with(0o555), file("t/made/locked/f", nil))
	there := map[string]fs.FileMode{"t": 0o711, "t/private": 0o700, "t/locked": 0o500, "t/sticky": 0o777 | fs.ModeSticky}
	for _, overwrite := range []bool{false, true} {
		for target, reached := 0, true; reached; target++ {
			out := Options{Path: folderWith(t, folder("t"), folder("t/private"), folder("t/locked"), folder("t/sticky")), Overwrite: overwrite}
			setModes(t, out.Path, there)
			step := 0
			s, err := open(out, o.m, func(disk.Op, string) error {
				if step++; step > target {
					return errInjected
				}
				return nil
			}, never)
			if err == nil {
				_, _ = o.finish(t, s, nil)
				_ = s.Close()
			}
			reached = step > target
			must(t, o.open(t, out).Close()) // a run that gets nowhere must not lose what was noted
			_, err = o.try(t, out)
			must(t, err)
			holds(t, out.Path, o.items...)
			hasModes(t, out.Path, there)
			hasModes(t, out.Path, map[string]fs.FileMode{"t/made": 0o750, "t/made/locked": 0o555})
		}
	}
}

func TestAFolderThatAppearsMeanwhileKeepsItsMode(t *testing.T) {
	o, out := newOffer(folder("t"), file("t/f", random(1, 2*block))), Options{Path: folderWith(t)}
	o.interrupt(t, out, block)
	s := o.open(t, out)
	must(t, os.Mkdir(filepath.Join(out.Path, "t"), 0o700))
	_, err := o.finish(t, s, nil)
	must(t, err)
	hasModes(t, out.Path, map[string]fs.FileMode{"t": 0o700})
}

func TestASharedFolderPassesOnItsGroup(t *testing.T) {
	dir := folderWith(t, folder("t"))
	group := otherGroup(t, dir, "t")
	setModes(t, dir, map[string]fs.FileMode{"t": 0o770 | fs.ModeSetgid})
	o := newOffer(folder("t"), file("t/f", nil), folder("t/sub"), file("t/sub/f", nil))
	o.deliver(t, Options{Path: dir}, 0)
	hasModes(t, dir, map[string]fs.FileMode{"t": 0o770 | fs.ModeSetgid, "t/f": 0o644})
	for _, it := range o.items {
		if got := osfile.InodeOf(look(t, dir, it.Path)).Owner.Group; got != group {
			t.Errorf("%s has group %d, want %d", it.Path, got, group)
		}
	}
}

func TestAPipeKeepsTheModeAndGroupOfWhatItReplaces(t *testing.T) {
	for old, want := range map[fs.FileMode]fs.FileMode{0o600: 0o600, 0o640: 0o640, 0o755 | fs.ModeSetuid: 0o755} {
		o, dir := pipe("p", random(1, 9)), folderWith(t, file("p", []byte("old")))
		group := otherGroup(t, dir, "p")
		setModes(t, dir, map[string]fs.FileMode{"p": old})
		s := o.open(t, Options{Path: dir, Overwrite: true})
		_, err := o.finish(t, s, func() error {
			hasModes(t, dir, map[string]fs.FileMode{".p.udm-part": 0o600})
			return nil
		})
		must(t, err)
		hasModes(t, dir, map[string]fs.FileMode{"p": want})
		if got := osfile.InodeOf(look(t, dir, "p")).Owner.Group; got != group {
			t.Errorf("the group went from %d to %d", group, got)
		}
	}
}
