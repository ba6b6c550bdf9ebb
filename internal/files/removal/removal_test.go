package removal

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A fixture is a folder, and a Remover for it.
type fixture struct {
	*Remover
	t   *testing.T
	top string
}

func newFixture(t *testing.T, o Options) *fixture {
	r := &fixture{New(watchdog.New(time.Hour), o), t, t.TempDir()}
	t.Cleanup(r.Close)
	return r
}

func (r *fixture) at(name string) string { return filepath.Join(r.top, name) }

// delivered makes a file, and describes it as a sender would.
func (r *fixture) delivered(name, content string) File {
	must(r.t, errors.Join(os.MkdirAll(filepath.Dir(r.at(name)), 0o700), os.WriteFile(r.at(name), []byte(content), 0o600)))
	f, err := r.Describe(Place{r.top, name})
	must(r.t, err)
	return f
}

// left has the contents of each file, and of each folder "/". A hidden name is "hidden".
func (r *fixture) left() map[string]string {
	all := make(map[string]string)
	must(r.t, fs.WalkDir(os.DirFS(r.top), ".", func(name string, entry fs.DirEntry, err error) error {
		content, _ := os.ReadFile(r.at(name)) // a folder has none
		if IsHidden(name) {
			name = "hidden"
		}
		if all[name] = string(content); entry.IsDir() {
			all[name] = "/"
		}
		return err
	}))
	delete(all, ".")
	return all
}

func (r *fixture) leaves(want map[string]string) {
	r.t.Helper()
	if got := r.left(); !maps.Equal(got, want) {
		r.t.Errorf("left %q, want %q; kept %v", got, want, r.Result.Kept)
	}
}

func (r *fixture) remove(files ...File) { r.Remove(slices.Values(files)) }

func TestAHiddenNameHoldsAllThatIsNeededAndNothingElsePassesForOne(t *testing.T) {
	h := hiddenName{original: "a.b-c", since: time.Unix(0, 36), size: 35, sum: 1<<64 - 1}
	if got, ok := parseHidden(h.String()); !ok || got != h || h.String() != ".a.b-c.10-z-3w5e11264sgsf.udm-sent" {
		t.Errorf("%s gave %+v", h, got)
	}
	for _, name := range []string{".udm-sent", "a.udm-sent", ".a.udm-sent", "..1-1-1.udm-sent", "....1-1-1.udm-sent", "a.1-1-1.udm-sent", ".a.1-1.udm-sent", ".a.1-1-1-1.udm-sent", ".a.01-1-1.udm-sent"} {
		if IsHidden(name) {
			t.Errorf("%q passes", name)
		}
	}
}

func TestTheLongestNamesAreRemovedAndGivenBack(t *testing.T) {
	for _, length := range []int{200, 220, 255} {
		r, name := newFixture(t, Options{}), strings.Repeat("n", length-4)+"é.x"
		stale := r.delivered(name, "old")
		stale.Sum++
		r.remove(stale)
		r.leaves(map[string]string{name: "old"})
		r.remove(r.delivered(name, "new"))
		r.leaves(nil)
	}
}

func TestAFileWhoseWritersAreUnknownIsHeld(t *testing.T) {
	for name, c := range map[string]struct {
		system, refineWriters filechange.Writers
		want                  string
	}{
		"on a server":           {filechange.CannotTell, filechange.NoWriters, "hidden"},
		"another user's":        {filechange.NotPermitted, filechange.NotPermitted, "hidden"},
		"seen to be closed":     {filechange.NotPermitted, filechange.NoWriters, ""},
		"seen to be written to": {filechange.NotPermitted, filechange.SomeWriters, "f"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newFixture(t, Options{Hold: Hold, AskWriters: func(string) filechange.Writers { return c.refineWriters }})
			r.writersOf = func(*os.File) filechange.Writers { return c.system }
			r.remove(r.delivered("f", "one"))
			if got := strings.Join(slices.Collect(maps.Keys(r.left())), " "); got != c.want {
				t.Fatalf("left %q", got)
			}
			if c.want != "hidden" {
				return
			}
			held := r.Result.Held[0].Place
			r.Resume(held)
			r.leaves(map[string]string{"hidden": "one"})
			r.Hold = time.Nanosecond
			r.Resume(held)
			r.leaves(nil)
		})
	}
}

func TestAnInterruptionLeavesALongFileForTheNextRun(t *testing.T) {
	r, long := newFixture(t, Options{}), strings.Repeat("x", 1<<20)
	files := []File{r.delivered("long", long), r.delivered("short", "x")}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_ = r.watchdog.Run(ctx, func(context.Context) error { return nil }) // this stops the watchdog
	r.remove(files...)
	if r.leaves(map[string]string{"hidden": long}); !errors.Is(r.Result.Err(), fault.Interrupted) {
		t.Error(r.Result.Err())
	}
}

func TestOnlyFoldersThatWereEmptiedAreRemoved(t *testing.T) {
	r := newFixture(t, Options{Empty: true})
	r.Operands = []string{r.at("outer/named")}
	files := []File{r.delivered("top", ""), r.delivered("a/b/c/f", ""), r.delivered("a/d/f", ""), r.delivered("outer/named/in/f", ""), r.delivered("busy/f", ""), r.delivered("swapped/f", "")}
	r.delivered("busy/stays", "")
	must(t, os.Mkdir(r.at("new"), 0o700))
	r.remove(files...)
	r.walker.Close()
	must(t, errors.Join(os.Remove(r.at("swapped")), os.WriteFile(r.at("swapped"), []byte("a file"), 0o600)))
	r.RemoveEmpty()
	r.leaves(map[string]string{"outer": "/", "outer/named": "/", "busy": "/", "busy/stays": "", "new": "/", "swapped": "a file"})
}

func TestAMarkLastsAsLongAsItsFileIsBeingMoved(t *testing.T) {
	for name, c := range map[string]struct {
		next func(*fixture, File)
		want map[string]string
	}{
		"delivered":   {func(r *fixture, f File) { r.remove(f) }, nil},
		"refused":     {func(r *fixture, f File) { r.Unmark(f.Place) }, map[string]string{"f": "one"}},
		"tried":       {func(r *fixture, f File) { must(r.t, r.CheckRemovable(f)) }, map[string]string{"f": "one"}},
		"another run": {func(r *fixture, f File) { r.Resume(f.beside(naming.Mark("f"))) }, map[string]string{"f": "one", "hidden": ""}},
		"its file has gone": {func(r *fixture, f File) {
			must(r.t, os.Remove(f.Local()))
			r.Resume(f.beside(naming.Mark("f")))
		}, nil},
		"another is moved": {func(r *fixture, _ File) { r.remove(r.delivered("g", "")) }, map[string]string{"f": "one", "hidden": ""}},
		"grown": {func(r *fixture, f File) {
			r.delivered("f", "more")
			r.remove(f)
		}, map[string]string{"f": "more"}},
		"written to": {func(r *fixture, f File) {
			must(r.t, os.Remove(f.Local()))
			r.Resume(r.delivered(naming.Mark("f"), "data").Place)
		}, map[string]string{"hidden": "data"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newFixture(t, Options{})
			f := r.delivered("f", "one")
			must(t, r.Mark(f.Place))
			r.leaves(map[string]string{"f": "one", "hidden": ""})
			c.next(r, f)
			r.leaves(c.want)
		})
	}
}
