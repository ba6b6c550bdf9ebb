package integration

import (
	"bytes"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
)

// newOutboxSetup watches the folder "out", over links to a receiver that serves.
func newOutboxSetup(t *testing.T, links int, args ...string) *harness.CommandSetup {
	s := harness.NewCommandSetup(t, false)
	noError(t, os.Mkdir(filepath.Join(s.From, "out"), 0o750))
	s.SendArgs = append(args, "--watch", "--settle", "100ms", "--state", t.TempDir(), filepath.Join(s.From, "out"))
	s.ReceiveArgs = append(s.ReceiveArgs, "--serve")
	s.Listen()
	s.NewLinks(links)
	return s
}

// dropFile makes a file appear whole in the outbox.
func dropFile(s *harness.CommandSetup, name string, size int) {
	path, fresh := filepath.Join(s.From, "out", name), filepath.Join(s.From, "fresh")
	noError(s.T, os.MkdirAll(filepath.Dir(path), 0o750))
	noError(s.T, os.WriteFile(fresh, harness.Noise(name, size), 0o600))
	noError(s.T, os.Rename(fresh, path))
}

func holdsWhole(folder, name string, size int) bool {
	content, err := os.ReadFile(filepath.Join(folder, "out", name))
	return err == nil && bytes.Equal(content, harness.Noise(name, size))
}

func untilArrived(s *harness.CommandSetup, name string, size int) {
	s.T.Helper()
	s.Sender.Until(name+" arrives", func() bool { return s.Has("out/"+name) && holdsWhole(s.To, name, size) })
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
func filesDone(p *harness.Command) (files int) {
	for _, done := range p.Seen("done") {
		files += done.Files
	}
	return files
}

func untilEmpty(s *harness.CommandSetup) {
	s.T.Helper()
	s.Sender.Until("the outbox is empty", func() bool { return len(filesIn(s.From)) == 0 })
}

func TestOutboxLosesNothingWhileEndsAreKilledAndLinksCut(t *testing.T) {
	t.Parallel()
	for seed := range *seeds {
		harness.InParallel(t, fmt.Sprint(seed), func(t *testing.T) {
			r, made := rand.New(rand.NewPCG(seed, 0)), map[string]int{}
			s := newOutboxSetup(t, 2, "--remove-sent", "--first", "*.alert", "--timeout", "3s")
			s.Dial()
			for step := range 60 {
				name := fmt.Sprintf("%d/%d.%s", r.IntN(3), step, []string{"alert", "log", "log"}[r.IntN(3)])
				made[name] = []int{0, 100, 20 * kib, 600 * kib}[r.IntN(4)]
				dropFile(s, name, made[name])
				time.Sleep(time.Duration(r.IntN(250)) * time.Millisecond)
				switch r.IntN(10) {
				case 0, 1:
					s.Sender.Kill()
					s.Dial()
				case 2:
					s.Receiver.Kill()
					s.Listen()
				case 3:
					s.Relays[r.IntN(2)].SetState(emulator.Down)
				case 4, 5:
					s.SetLinks(emulator.Up)
				}
				for name, size := range made { // the source first, since files only move on
					if !holdsWhole(s.From, name, size) && !holdsWhole(s.To, name, size) {
						t.Fatalf("after step %d, %s is whole nowhere", step, name)
					}
				}
			}
			s.SetLinks(emulator.Up)
			untilEmpty(s)
			for name, size := range made {
				if !holdsWhole(s.To, name, size) {
					t.Errorf("%s is lost", name)
				}
			}
			if got := filesIn(s.To); len(got) != len(made) {
				t.Errorf("%d files were made, and the receiver has %q", len(made), got)
			}
		})
	}
}

func TestOutboxSetsALargeFileAsideForAnUrgentOne(t *testing.T) {
	t.Parallel()
	s := newOutboxSetup(t, 1, "--first", "*.alert")
	const size = 8 * mib
	dropFile(s, "large", size)
	s.Dial()
	s.Sender.Until("some has arrived", func() bool { _, bytes := s.Journaled("out"); return bytes >= mib })
	dropFile(s, "sub/fire.alert", 100)
	untilArrived(s, "sub/fire.alert", 100)
	s.CheckAbsent("out/large")
	s.Sender.Until("both are done", func() bool { return len(s.Sender.Seen("done")) == 2 })
	if last := s.Sender.Seen("done")[1]; last.ResumedBytes < mib || last.Transfer != 3 || len(s.Sender.Seen("paused")) != 1 || len(s.Sender.Seen("error")) > 0 {
		t.Errorf("the large file ended with %+v", last)
	}
	s.CheckSame()
}

func TestOutboxGetsPastAFileThatIsRefused(t *testing.T) {
	t.Parallel()
	s := newOutboxSetup(t, 1, "--remove-sent")
	inTheWay := filepath.Join(s.To, "out", "b")
	noError(t, os.MkdirAll(inTheWay, 0o700))
	for _, name := range []string{"a", "b", "c"} {
		dropFile(s, name, 100)
	}
	s.Dial().First("left_out")
	dropFile(s, "d", 100)
	s.Sender.Until("the others have gone", func() bool { return strings.Join(filesIn(s.From), " ") == "out/b" })
	noError(t, os.Remove(inTheWay))
	untilEmpty(s)
	untilArrived(s, "b", 100)
}

func TestOutboxIsSilentWithNothingToSendAndRemembersWhatItSent(t *testing.T) {
	t.Parallel()
	s := newOutboxSetup(t, 1)
	dropFile(s, "a", 100*kib)
	s.Dial().First("done")
	s.Sender.Signal(syscall.SIGTERM)
	if code := s.Sender.ExitCode(); code != 0 {
		t.Errorf("SIGTERM gave exit code %d", code)
	}
	time.Sleep(100 * time.Millisecond) // for the last packets
	before := s.Relays[0].Forward.Counters().Offered.Bytes
	s.Dial().First("watching")
	time.Sleep(time.Second)
	if sent := s.Relays[0].Forward.Counters().Offered.Bytes - before; sent > 0 {
		t.Errorf("%d bytes were sent with nothing to send", sent)
	}
	dropFile(s, "a", 50)
	if e := s.Sender.First("left_out"); !strings.Contains(e.Message, "--overwrite") {
		t.Errorf("the file that changed was met with %+v", e)
	}
}

func TestOutboxKeepsAPlainCapAcrossItsTransfers(t *testing.T) {
	t.Parallel()
	s := newOutboxSetup(t, 1)
	p := s.Start(true, "--to", s.Relays[0].Addr()+",cap=500kB")
	for i := 0; len(p.Seen("error")) == 0; i++ {
		dropFile(s, fmt.Sprint(i), 150_000)
		p.Until("it is sent or fails", func() bool { return len(p.Seen("done"))+len(p.Seen("error")) > i })
		if i > 3 {
			t.Fatal("the cap did not hold")
		}
	}
	if e := p.First("error"); e.ExitCode != 4 || len(p.Seen("done")) < 2 {
		t.Errorf("%+v after %d files", e, len(p.Seen("done")))
	}
}
