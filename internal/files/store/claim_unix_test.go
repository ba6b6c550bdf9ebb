//go:build unix

package store

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestAnotherUsersTransferNeitherBlocksNorIsTouched(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can make another user's files")
	}
	a, tree := file("a", random(1, 2*block)), []item{folder("t"), file("t/f", random(2, 2*block))}
	offers := []offer{newOffer(a), newOffer(tree...), newOffer(append(tree, a)...)}
	for _, theirs := range offers {
		for _, ours := range offers {
			out := Options{Path: folderWith(t)}
			must(t, os.Chmod(out.Path, 0o777|fs.ModeSticky))
			theirs.interrupt(t, out, block+1)
			want := snapshot(t, out.Path)
			for name := range want {
				must(t, os.Chown(filepath.Join(out.Path, name), 4242, 4242))
			}
			ours.interrupt(t, out, block)
			ours.deliver(t, out, ours.size()-block)
			maps.Copy(want, contents(ours.items...))
			if got := snapshot(t, out.Path); !maps.Equal(got, want) {
				t.Errorf("%v after %v left %d names, want %d unchanged", ours.m.Roots(), theirs.m.Roots(), len(got), len(want))
			}
		}
	}
}

var noLocks = failing(disk.OpLock, "", syscall.ENOLCK)

func TestWithoutLocksRivalsAreStillKeptOut(t *testing.T) {
	for _, rivals := range [][2]offer{{names("a"), names("a")}, {names("a", "b"), names("a")}, {names("a"), names("c", "a")}} {
		out := Options{Path: folderWith(t)}
		s, err := open(out, rivals[0].m, noLocks, never)
		must(t, err)
		if _, err := open(out, rivals[1].m, noLocks, never); !errors.Is(err, ErrBusy) {
			t.Fatalf("the rival got %v", err)
		}
		_, err = rivals[0].finish(t, s, nil)
		must(t, errors.Join(err, s.Close()))
		holds(t, out.Path, rivals[0].items...)
	}
}

func TestWithoutLocksALapsedClaimIsTakenOver(t *testing.T) {
	ended := exec.Command("true")
	must(t, ended.Run())
	for name, lapse := range map[string]func(claim string) error{
		"not renewed": func(claim string) error { return os.Chtimes(claim, time.Time{}, time.Now().Add(-time.Hour)) },
		"holder died": func(claim string) error {
			text, err := os.ReadFile(claim)
			machine, _, _ := strings.Cut(string(text), "\n")
			return errors.Join(err, os.WriteFile(claim, fmt.Appendf(nil, "%s\n%d\n", machine, ended.Process.Pid), 0o600))
		},
	} {
		t.Run(name, func(t *testing.T) {
			o, out := newOffer(file("f", random(1, 2*block))), Options{Path: folderWith(t)}
			first, err := open(out, o.m, noLocks, never)
			must(t, err)
			must(t, errors.Join(first.WriteAt(o.stream[:block], 0), first.updateJournal()))
			claims, _ := filepath.Glob(out.Path + "/.*" + naming.ClaimSuffix)
			must(t, lapse(claims[0]))

			second, err := open(out, o.m, noLocks, never)
			must(t, err)
			fails(t, first.Commit(t.Context(), o.size()), fault.Storage, "another receiver")
			must(t, first.Close())
			sent, err := o.finish(t, second, nil)
			must(t, errors.Join(err, second.Close()))
			holds(t, out.Path, o.items...)
			if sent != block {
				t.Errorf("sent %d bytes, want %d", sent, block)
			}
		})
	}
}
