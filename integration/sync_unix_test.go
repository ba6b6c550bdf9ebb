//go:build unix

package integration

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/files/filechange"
)

// A syncSetup keeps To/t in step with From/t. Each end has a state folder of its own.
type syncSetup struct {
	*harness.CommandSetup
	tree, state string
}

func newSyncSetup(t *testing.T, download bool) syncSetup {
	s := syncSetup{CommandSetup: harness.NewCommandSetup(t, download), state: t.TempDir()}
	s.Link, s.tree = emulator.Spec{Rate: 1000, RTT: time.Millisecond}, filepath.Join(s.From, "t")
	s.SendArgs = []string{"--state", filepath.Join(s.state, "send"), "--delete", s.tree}
	s.ReceiveArgs = append(s.ReceiveArgs, "--state", filepath.Join(s.state, "receive"), "--delete")
	s.AddFile("t/ballast", 40*kib) // so that the contents do not go in the manifest
	return s
}

// run makes one transfer, in which the dialler has these flags, and returns the dialler's changes.
func (s syncSetup) run(flags ...string) (changes []string, done harness.Event) {
	s.T.Helper()
	s.Address = harness.AnyPort
	s.Listen()
	s.NewLinks(1)
	done = s.Dial(flags...).Succeeds()
	s.Listener.ExitCode()
	for _, e := range s.Dialler.Seen("change") {
		changes = append(changes, e.Change+" "+e.Path)
	}
	slices.Sort(changes)
	return changes, done
}

// describeAll lists the kinds, modes, times and contents in a folder, and with stamps its change times too.
func describeAll(t *testing.T, root string, stamps bool) map[string]string {
	all := make(map[string]string)
	noError(t, filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		noError(t, err)
		info, err := d.Info()
		noError(t, err)
		line := fmt.Sprint(info.Mode())
		if target, err := os.Readlink(path); err == nil {
			line = "link to " + target
		} else if content, err := os.ReadFile(path); err == nil {
			line += fmt.Sprintf(" %d %x", info.ModTime().UnixNano(), sha256.Sum256(content))
		}
		if stamps {
			line += fmt.Sprint(filechange.StampOf(info))
		}
		all[strings.TrimPrefix(path, root)] = line
		return nil
	}))
	return all
}

// mutate makes one random change of the kinds that people make in a tree.
func mutate(t *testing.T, random *rand.Rand, root string) {
	var paths, folders []string
	noError(t, filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		if d.IsDir() {
			folders = append(folders, path)
		}
		if path != root && d.Name() != "ballast" {
			paths = append(paths, path)
		}
		return err
	}))
	fresh := filepath.Join(folders[random.IntN(len(folders))], fmt.Sprint(random.IntN(9), []string{"", "", "", ".tmp"}[random.IntN(4)]))
	create := func(path string) {
		noError(t, os.RemoveAll(path))
		switch kind := random.IntN(8); {
		case kind < 2 && !strings.HasSuffix(path, ".tmp"):
			noError(t, os.Mkdir(path, 0o755))
		case kind == 2:
			noError(t, os.Symlink([]string{"..", "1", "nowhere"}[random.IntN(3)], path))
		default:
			noError(t, os.WriteFile(path, harness.Noise(fmt.Sprint(random.Uint64()), random.IntN(1<<random.IntN(19))), 0o644))
		}
	}
	if len(paths) == 0 {
		create(fresh)
		return
	}
	path := paths[random.IntN(len(paths))]
	info, err := os.Lstat(path)
	noError(t, err)
	switch action := random.IntN(12); {
	case action == 0:
		noError(t, os.RemoveAll(path))
	case action == 1:
		create(path)
	case action == 2 && !strings.HasSuffix(fresh, ".tmp"):
		_ = os.Rename(path, fresh) // Some renames are impossible.
	case action == 3 && info.IsDir():
		noError(t, os.Chmod(path, info.Mode()^0o011))
	case action > 7 || !info.Mode().IsRegular():
		create(fresh)
	case action == 3:
		noError(t, os.Chmod(path, info.Mode()^0o011))
	case action == 4:
		_ = os.Link(path, fresh) // The name may be taken.
	case action == 5 && info.Size() > 0:
		flipByte(t, path, random.Int64N(info.Size()))
		noError(t, os.Chtimes(path, time.Time{}, info.ModTime()))
	default:
		content, err := os.ReadFile(path)
		at := random.IntN(len(content) + 1)
		noError(t, errors.Join(err, os.WriteFile(path, slices.Replace(content, at, min(len(content), at+random.IntN(99)), []byte("edit")...), 0)))
	}
}

func TestRandomEditsGiveTheSameCopyAsRsync(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("rsync"); err != nil {
		t.Skip(err)
	}
	for seed := range 4 * *seeds {
		harness.InParallel(t, fmt.Sprint("seed ", seed), func(t *testing.T) {
			s, theirs := newSyncSetup(t, seed%2 == 1), t.TempDir()
			s.SendArgs = append(s.SendArgs, "--exclude", "*.tmp")
			random := rand.New(rand.NewPCG(seed, 0))
			for round := range 5 {
				for range 1 + random.IntN(60) {
					mutate(t, random, s.tree)
				}
				for _, copied := range []string{s.To, theirs} {
					if round == 2 { // Both copies get the same strays, and the same damage.
						noError(t, os.WriteFile(filepath.Join(copied, "t/stray"), nil, 0o600))
						noError(t, os.Symlink("own", filepath.Join(copied, "t/own.tmp")))
						flipByte(t, filepath.Join(copied, "t/ballast"), 9)
					}
				}
				before := describeAll(t, s.To, true)
				predicted, _ := s.run("--dry-run")
				if !maps.Equal(before, describeAll(t, s.To, true)) {
					t.Fatalf("round %d: the dry run changed something", round)
				}
				// A new hard link of a file with the same contents replaces that file, which only a real run shows.
				made, _ := s.run("--changes")
				if slices.ContainsFunc(predicted, func(line string) bool { return !slices.Contains(made, line) }) ||
					slices.ContainsFunc(made, func(line string) bool {
						return !slices.Contains(predicted, line) && !strings.HasPrefix(line, "changed")
					}) {
					t.Errorf("round %d: the dry run listed %q, and the real one %q", round, predicted, made)
				}
				if output, err := exec.Command("rsync", "-acH", "--modify-window=-1", "--delete", "--exclude", "*.tmp", s.tree, theirs).CombinedOutput(); err != nil {
					t.Fatalf("rsync: %v: %s", err, output)
				}
				got, want := describeAll(t, filepath.Join(s.To, "t"), false), describeAll(t, filepath.Join(theirs, "t"), false)
				for _, name := range slices.Concat(slices.Collect(maps.Keys(got)), slices.Collect(maps.Keys(want))) {
					if got[name] != want[name] {
						t.Fatalf("round %d: %s is %q, and with rsync %q", round, name, got[name], want[name])
					}
				}
			}
		})
	}
}

// symbolsOfACheck is more than it takes to list these trees, and less than to compare them.
const symbolsOfACheck = 500

func newRememberedSetup(t *testing.T) syncSetup {
	harness.SkipUnlessRemembered(t)
	s := newSyncSetup(t, false)
	for i := range 700 {
		s.AddFile(fmt.Sprintf("t/%d/a-rather-long-name-%d", i%9, i), 50)
	}
	s.run()
	return s
}

func TestUnchangedFilesAreNotComparedUnlessAsked(t *testing.T) {
	t.Parallel()
	s := newRememberedSetup(t)
	if _, done := s.run(); done.Links[0].Bytes > symbolsOfACheck || done.ResumedBytes != done.TotalBytes {
		t.Errorf("an unchanged tree took %+v", done)
	}
	for _, args := range []*[]string{&s.SendArgs, &s.ReceiveArgs} {
		*args = append(*args, "--checksum")
		if _, done := s.run(); done.Links[0].Bytes < 700*12 {
			t.Errorf("%q compared only with %d bytes", *args, done.Links[0].Bytes)
		}
		*args = (*args)[:len(*args)-1]
	}
}

func TestAnEditThatPutsTheTimeBackIsFoundAtEitherEnd(t *testing.T) {
	t.Parallel()
	s := newRememberedSetup(t)
	for _, folder := range []string{s.From, s.To} {
		path := filepath.Join(folder, "t/3/a-rather-long-name-3")
		info, err := os.Stat(path)
		noError(t, err)
		flipByte(t, path, 7)
		noError(t, os.Chtimes(path, time.Time{}, info.ModTime()))
		if changes, _ := s.run("--changes"); !slices.Equal(changes, []string{"changed t/3/a-rather-long-name-3"}) {
			t.Errorf("the changes are %q", changes)
		}
		s.CheckSame()
	}
}

func TestAWriteThroughAnOpenMappingIsFoundAtEitherEnd(t *testing.T) {
	t.Parallel()
	if !filechange.TellsOfWriters {
		t.Skip("the system does not tell of writers")
	}
	s := newSyncSetup(t, false)
	s.run()
	for _, folder := range []string{s.From, s.To} {
		f, err := os.OpenFile(filepath.Join(folder, "t/ballast"), os.O_RDWR, 0)
		noError(t, err)
		mapped, err := syscall.Mmap(int(f.Fd()), 0, 100, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED)
		noError(t, errors.Join(err, f.Close()))
		mapped[0]++ // This changes the stamp, and later writes to the dirty page do not.
		mapped[0]--
		noError(t, os.Chtimes(filepath.Join(s.From, "t/ballast"), time.Time{}, time.Unix(1e9, 0)))
		noError(t, os.Chtimes(filepath.Join(s.To, "t/ballast"), time.Time{}, time.Unix(1e9, 0)))
		s.run()
		mapped[1]++
		noError(t, syscall.Munmap(mapped))
		s.run()
		s.CheckSame()
	}
}

func TestAWrongCacheCostsOnlyTime(t *testing.T) {
	t.Parallel()
	s := newRememberedSetup(t)
	random, first := rand.New(rand.NewPCG(1, 1)), make(map[string][]byte)
	for _, spoil := range []func(path string, content []byte) []byte{
		func(path string, content []byte) []byte { first[path] = content; return content },
		func(path string, _ []byte) []byte { return first[path] },
		func(_ string, content []byte) []byte { return content[:len(content)/3] },
		func(path string, content []byte) []byte { return harness.Noise(path, len(content)+1) },
		func(_ string, content []byte) []byte { return bytes.ReplaceAll(content, []byte("1"), []byte("2")) },
	} {
		files, _ := filepath.Glob(filepath.Join(s.state, "*/cache/*"))
		if len(files) < 3 {
			t.Fatalf("the caches hold %q", files)
		}
		for _, path := range files {
			content, err := os.ReadFile(path)
			noError(t, errors.Join(err, os.WriteFile(path, spoil(path, content), 0)))
		}
		for _, folder := range []string{s.From, s.To} {
			i := random.IntN(700)
			flipByte(t, filepath.Join(folder, fmt.Sprintf("t/%d/a-rather-long-name-%d", i%9, i)), 0)
		}
		s.run()
		s.CheckSame()
	}
}

func TestAKillLeavesEachFileOldOrNew(t *testing.T) {
	t.Parallel()
	for seed := range 2 * *seeds {
		s, random := newSyncSetup(t, seed%2 == 1), rand.New(rand.NewPCG(seed, 1))
		old := harness.Noise("old", 2*mib)
		noError(t, os.WriteFile(filepath.Join(s.tree, "a"), old, 0o600))
		s.AddFile("t/b", mib)
		s.run()
		before := harness.Describe(t, s.To)
		noError(t, os.WriteFile(filepath.Join(s.tree, "a"), slices.Concat(old[:mib], harness.Noise("new", 400*kib), old[mib+9:]), 0o600))
		noError(t, os.Rename(filepath.Join(s.tree, "b"), filepath.Join(s.tree, "c")))
		after := harness.Describe(t, s.From)
		s.Link = harness.SlowLink
		for kill := range 3 {
			s.Connect(1)
			time.Sleep(time.Duration(random.IntN(250*(kill+1))) * time.Millisecond)
			first, second := s.Ends(random.IntN(2) == 0)
			first.Kill()
			second.Kill()
			now := harness.Describe(t, s.To)
			if now["t/a"] != before["t/a"] && now["t/a"] != after["t/a"] || now["t/c"] != after["t/c"] && (now["t/c"] != "" || now["t/b"] != before["t/b"]) {
				t.Fatalf("seed %d: a kill has left %q", seed, now)
			}
		}
		if _, done := s.run(); done.TotalBytes-done.ResumedBytes > 450*kib {
			t.Errorf("seed %d: the last run sent %d bytes", seed, done.TotalBytes-done.ResumedBytes)
		}
		s.CheckSame()
	}
}

func TestAnOutboxSendsOnlyANewRow(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	s.Link.Rate = 200
	dump := harness.Noise("dump", 3*mib)
	path := s.AddFile("box/dump", 1)
	noError(t, os.WriteFile(path, dump, 0o600))
	s.SendArgs = []string{"--watch", "--settle", "50ms", "--state", t.TempDir(), filepath.Dir(path)}
	s.ReceiveArgs = append(s.ReceiveArgs, "--serve", "--overwrite")
	s.Connect(1)
	s.Sender.First("done")
	next := filepath.Join(s.From, "next")
	noError(t, errors.Join(os.WriteFile(next, slices.Insert(dump, mib, []byte("one more row")...), 0o600), os.Rename(next, path)))
	s.Sender.Until("it has sent the dump again", func() bool { return len(s.Sender.Seen("done")) > 1 })
	if sent := s.Sender.Seen("done")[1]; sent.Links[0].Bytes > 15*kib {
		t.Errorf("one row cost %d bytes", sent.Links[0].Bytes)
	}
	s.CheckSame()
}

func TestATouchedSparseFileIsNeitherSentNorReplaced(t *testing.T) {
	t.Parallel()
	s := newSyncSetup(t, false)
	path := s.AddFile("t/sparse", 100*kib)
	writeAt(t, path, 90*mib, "end")
	s.run()
	noError(t, os.Chtimes(path, time.Time{}, time.Unix(1e9, 0)))
	if changes, done := s.run("--changes"); changes != nil || done.ResumedBytes != done.TotalBytes || done.Links[0].Bytes > 20*kib {
		t.Errorf("the changes are %q after %+v", changes, done)
	}
}

// Both ends share a disk here, so the sender's links can lead to the only copy of something.
func TestWhatTheSendersLinksLeadToSurvives(t *testing.T) {
	t.Parallel()
	s, alias := newSyncSetup(t, false), filepath.Join(t.TempDir(), "alias")
	s.run()
	moved := filepath.Join(s.To, "t/moved")
	noError(t, errors.Join(os.Mkdir(moved, 0o700), os.WriteFile(filepath.Join(moved, "f"), nil, 0o600), os.Symlink("moved", filepath.Join(s.To, "t/current")),
		os.Symlink(s.To, alias), os.Symlink(alias, filepath.Join(s.tree, "store")), os.Symlink("store/t/current", filepath.Join(s.tree, "data"))))
	s.run()
	if _, err := os.Stat(filepath.Join(s.tree, "data/f")); err != nil {
		t.Error(err)
	}
}
