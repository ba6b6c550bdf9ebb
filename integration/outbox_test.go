package integration

import (
	"bytes"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
)

var outboxSeeds = flag.Int("outbox-seeds", 1, "how many outboxes to fill while their ends are killed")

// newOutboxScene watches the folder "out", over links to a receiver that serves.
func newOutboxScene(t *testing.T, links int, args ...string) *scene {
	s := newScene(t, false)
	noError(t, os.Mkdir(filepath.Join(s.from, "out"), 0o750))
	s.sendArgs = append(args, "--watch", "--settle", "100ms", "--state", t.TempDir(), filepath.Join(s.from, "out"))
	s.receiveArgs = append(s.receiveArgs, "--serve")
	s.listen()
	s.newLinks(links)
	return s
}

// drop makes a file appear whole in the outbox.
func (s *scene) drop(name string, size int) {
	path, fresh := filepath.Join(s.from, "out", name), filepath.Join(s.from, "fresh")
	noError(s.t, os.MkdirAll(filepath.Dir(path), 0o750))
	noError(s.t, os.WriteFile(fresh, noise(name, size), 0o600))
	noError(s.t, os.Rename(fresh, path))
}

func holdsWhole(folder, name string, size int) bool {
	content, err := os.ReadFile(filepath.Join(folder, "out", name))
	return err == nil && bytes.Equal(content, noise(name, size))
}

func (s *scene) untilArrived(name string, size int) {
	s.t.Helper()
	s.sender.until(name+" arrives", func() bool { return s.has("out/"+name) && holdsWhole(s.to, name, size) })
}

// filesIn lists all under a folder but folders, hidden files too.
func filesIn(folder string) (names []string) {
	_ = fs.WalkDir(os.DirFS(folder), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			names = append(names, name)
		}
		return nil // it may be changing
	})
	return names
}

// filesDone counts the files of the transfers that have succeeded.
func (p *process) filesDone() (files int) {
	for _, done := range p.seen("done") {
		files += done.Files
	}
	return files
}

func (s *scene) untilEmpty() {
	s.t.Helper()
	s.sender.until("the outbox is empty", func() bool { return len(filesIn(s.from)) == 0 })
}

func TestOutboxLosesNothingWhileEndsAreKilledAndLinksCut(t *testing.T) {
	t.Parallel()
	for seed := range uint64(*outboxSeeds) {
		inParallel(t, fmt.Sprint(seed), func(t *testing.T) {
			r, made := rand.New(rand.NewPCG(seed, 0)), map[string]int{}
			s := newOutboxScene(t, 2, "--remove-sent", "--first", "*.alert", "--timeout", "3s")
			s.dial()
			for step := range 60 {
				name := fmt.Sprintf("%d/%d.%s", r.IntN(3), step, []string{"alert", "log", "log"}[r.IntN(3)])
				made[name] = []int{0, 100, 20 * kib, 600 * kib}[r.IntN(4)]
				s.drop(name, made[name])
				time.Sleep(time.Duration(r.IntN(250)) * time.Millisecond)
				switch r.IntN(10) {
				case 0, 1:
					s.sender.kill()
					s.dial()
				case 2:
					s.receiver.kill()
					s.listen()
				case 3:
					s.relays[r.IntN(2)].SetState(emulator.Down)
				case 4, 5:
					s.setLinks(emulator.Up)
				}
				for name, size := range made { // the source first, since files only move on
					if !holdsWhole(s.from, name, size) && !holdsWhole(s.to, name, size) {
						t.Fatalf("after step %d, %s is whole nowhere", step, name)
					}
				}
			}
			s.setLinks(emulator.Up)
			s.untilEmpty()
			for name, size := range made {
				if !holdsWhole(s.to, name, size) {
					t.Errorf("%s is lost", name)
				}
			}
			if got := filesIn(s.to); len(got) != len(made) {
				t.Errorf("%d files were made, and the receiver has %q", len(made), got)
			}
		})
	}
}

func TestOutboxSetsALargeFileAsideForAnUrgentOne(t *testing.T) {
	t.Parallel()
	s := newOutboxScene(t, 1, "--first", "*.alert")
	const size = 8 * mib
	s.drop("large", size)
	s.dial()
	s.sender.until("some has arrived", func() bool { _, bytes := s.journaled("out"); return bytes >= mib })
	s.drop("sub/fire.alert", 100)
	s.untilArrived("sub/fire.alert", 100)
	s.checkAbsent("out/large")
	s.sender.until("both are done", func() bool { return len(s.sender.seen("done")) == 2 })
	if last := s.sender.seen("done")[1]; last.ResumedBytes < mib || last.Transfer != 3 || len(s.sender.seen("paused")) != 1 || len(s.sender.seen("error")) > 0 {
		t.Errorf("the large file ended with %+v", last)
	}
	s.checkSame()
}

func TestOutboxGetsPastAFileThatIsRefused(t *testing.T) {
	t.Parallel()
	s := newOutboxScene(t, 1, "--remove-sent")
	inTheWay := filepath.Join(s.to, "out", "b")
	noError(t, os.MkdirAll(inTheWay, 0o700))
	for _, name := range []string{"a", "b", "c"} {
		s.drop(name, 100)
	}
	s.dial().first("left_out")
	s.drop("d", 100)
	s.sender.until("the others have gone", func() bool { return strings.Join(filesIn(s.from), " ") == "out/b" })
	noError(t, os.Remove(inTheWay))
	s.untilEmpty()
	s.untilArrived("b", 100)
}

func TestOutboxIsSilentWithNothingToSendAndRemembersWhatItSent(t *testing.T) {
	t.Parallel()
	s := newOutboxScene(t, 1)
	s.drop("a", 100*kib)
	s.dial().first("done")
	s.sender.signal(syscall.SIGTERM)
	if code := s.sender.exitCode(); code != 0 {
		t.Errorf("SIGTERM gave exit code %d", code)
	}
	time.Sleep(100 * time.Millisecond) // for the last packets
	before := s.relays[0].Forward.Counters().Offered.Bytes
	s.dial().first("watching")
	time.Sleep(time.Second)
	if sent := s.relays[0].Forward.Counters().Offered.Bytes - before; sent > 0 {
		t.Errorf("%d bytes were sent with nothing to send", sent)
	}
	s.drop("a", 50)
	if e := s.sender.first("left_out"); !strings.Contains(e.Message, "--overwrite") {
		t.Errorf("the file that changed was met with %+v", e)
	}
}

func TestOutboxKeepsAPlainCapAcrossItsTransfers(t *testing.T) {
	t.Parallel()
	s := newOutboxScene(t, 1)
	p := s.start(true, "--to", s.relays[0].Addr()+",cap=500kB")
	for i := 0; len(p.seen("error")) == 0; i++ {
		s.drop(fmt.Sprint(i), 150_000)
		p.until("it is sent or fails", func() bool { return len(p.seen("done"))+len(p.seen("error")) > i })
		if i > 3 {
			t.Fatal("the cap did not hold")
		}
	}
	if e := p.first("error"); e.ExitCode != 4 || len(p.seen("done")) < 2 {
		t.Errorf("%+v after %d files", e, len(p.seen("done")))
	}
}
