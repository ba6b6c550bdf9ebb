package removal

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

// atEachStep removes "f", which holds "old". Another program acts before that, while it is
// hidden, or after a crash has left it so. act is also given the path that the file has then.
func atEachStep(t *testing.T, act func(r *fixture, current string) error, check func(r *fixture, early bool)) {
	for _, step := range []string{"before", "hidden", "crashed"} {
		t.Run(step, func(t *testing.T) {
			r := newFixture(t, Options{})
			f := r.delivered("f", "old")
			actOnHidden := func() string {
				hidden, _ := filepath.Glob(r.at(".f.*"))
				must(t, act(r, hidden[0]))
				return filepath.Base(hidden[0])
			}
			switch step {
			case "before":
				must(t, act(r, r.at("f")))
				r.remove(f)
			case "hidden":
				r.Remove(func(yield func(File) bool) { _ = yield(f) && actOnHidden() != "" })
			default:
				_, err := r.hide(f)
				must(t, err)
				r.Resume(Place{r.top, actOnHidden()})
			}
			check(r, step == "before")
		})
	}
}

func keepingTime(path string, change func() error) error {
	info, err := os.Stat(path)
	return errors.Join(err, change(), os.Chtimes(path, info.ModTime(), info.ModTime()))
}

func TestNoWriteIsLostAtAnyStep(t *testing.T) {
	for name, c := range map[string]struct {
		act  func(r *fixture, path string) error
		want string
	}{
		"zeros are appended": {func(_ *fixture, path string) error { return os.Truncate(path, 4) }, "old\x00"},
		"rewritten, time put back": {func(_ *fixture, path string) error {
			return keepingTime(path, func() error { return os.WriteFile(path, []byte("new"), 0o600) })
		}, "new"},
		"opened": {func(r *fixture, path string) error {
			f, err := os.OpenFile(path, os.O_WRONLY, 0)
			r.t.Cleanup(func() { _ = f.Close() })
			return err
		}, "old"},
		"mapped": {func(r *fixture, path string) error {
			f, err := os.OpenFile(path, os.O_RDWR, 0)
			must(r.t, err)
			memory, err := unix.Mmap(int(f.Fd()), 0, 3, unix.PROT_WRITE, unix.MAP_SHARED)
			r.t.Cleanup(func() { _ = unix.Munmap(memory) })
			return errors.Join(err, f.Close())
		}, "old"},
	} {
		t.Run(name, func(t *testing.T) {
			atEachStep(t, c.act, func(r *fixture, _ bool) {
				if r.leaves(map[string]string{"f": c.want}); len(r.Result.Kept) != 1 {
					r.t.Errorf("kept %v", r.Result.Kept)
				}
			})
		})
	}
}

func TestANewFileWithTheNameIsLeftAlone(t *testing.T) {
	renameOver := func(r *fixture, current string) error {
		info, err := os.Stat(current)
		return errors.Join(err, os.WriteFile(r.at("fresh"), []byte("new"), 0o600),
			os.Chtimes(r.at("fresh"), info.ModTime(), info.ModTime()), os.Rename(r.at("fresh"), r.at("f")))
	}
	atEachStep(t, renameOver, func(r *fixture, _ bool) { r.leaves(map[string]string{"f": "new"}) })

	growAndReuse := func(r *fixture, current string) error {
		return errors.Join(os.WriteFile(current, []byte("older"), 0o600), os.WriteFile(r.at("f.2"), nil, 0o600), renameOver(r, current))
	}
	atEachStep(t, growAndReuse, func(r *fixture, early bool) {
		want := map[string]string{"f": "new", "f.2": "", "f.3": "older"}
		if early { // the program has destroyed that by itself
			delete(want, "f.3")
		}
		r.leaves(want)
	})
}

func TestWhatChangesNoByteKeepsNoFile(t *testing.T) {
	for _, act := range []func(*fixture, string) error{
		func(_ *fixture, path string) error { return os.Chmod(path, 0o400) },
		func(r *fixture, path string) error { return os.Link(path, filepath.Join(r.t.TempDir(), "link")) },
		func(r *fixture, path string) error {
			f, err := os.Open(path)
			r.t.Cleanup(func() { _ = f.Close() })
			return err
		},
	} {
		atEachStep(t, act, func(r *fixture, _ bool) {
			r.leaves(nil)
			must(r.t, r.Result.Err())
		})
	}
}

func TestNothingIsRemovedThroughASymlink(t *testing.T) {
	for _, target := range []string{"moved", t.TempDir() + "/moved"} {
		r := newFixture(t, Options{})
		f, to := r.delivered("d/f", "old"), target
		if !filepath.IsAbs(to) {
			to = r.at(to)
		}
		r.walker.Close()
		must(t, errors.Join(os.Rename(r.at("d"), to), os.Symlink(target, r.at("d"))))
		r.remove(f)
		_, err := os.Stat(filepath.Join(to, "f"))
		must(t, err)
	}
}
