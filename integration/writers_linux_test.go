package integration

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
)

// newForeignSetup has a sender that owns none of the files in the folder "out", and so gets no lease on them.
func newForeignSetup(t *testing.T, args ...string) (s *harness.CommandSetup, box string) {
	if os.Geteuid() != 0 {
		t.Skip("only root can run a command as another user")
	}
	const user = 4242
	s = harness.NewCommandSetup(t, false)
	box, state := filepath.Join(s.From, "out"), filepath.Join(s.From, "state")
	for _, folder := range []string{harness.Commands(t), filepath.Dir(s.From), s.From} {
		noError(t, os.Chmod(folder, 0o755))
	}
	noError(t, errors.Join(os.Mkdir(box, 0o755), os.Mkdir(state, 0o755), os.Chown(box, user, user), os.Chown(state, user, user)))
	s.AdjustSender = func(cmd *exec.Cmd) {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: user, Gid: user}}
	}
	s.SendArgs, s.ReceiveArgs = append(args, "--remove-sent", "--state", state, box), append(s.ReceiveArgs, "--serve", "--keep-both")
	s.Listen()
	s.NewLinks(1)
	return s, box
}

// startLog returns what adds to a file that stays open, and what closes it.
func startLog(t *testing.T, path string) (add func(string), finish func()) {
	f, err := os.Create(path)
	noError(t, errors.Join(err, os.Chmod(path, 0o644)))
	t.Cleanup(func() { _ = f.Close() })
	return func(text string) { noError(t, appendTo(f)([]byte(text))) }, func() { noError(t, f.Close()) }
}

func untilHolds(s *harness.CommandSetup, name, text string) {
	s.T.Helper()
	s.Receiver.Until(name+" arrives", func() bool {
		content, _ := os.ReadFile(filepath.Join(s.To, "out", name))
		return string(content) == text
	})
}

func isHidden(name string) bool {
	return strings.HasSuffix(name, ".udm-sent")
}

func TestAnOutboxSeesAnotherUsersWriterComeAndGo(t *testing.T) {
	t.Parallel()
	s, box := newForeignSetup(t, "--watch", "--settle", "50ms")
	s.Dial().First("watching")
	add, finish := startLog(t, filepath.Join(box, "log"))
	add("one")
	addLater, finishLater := startLog(t, filepath.Join(box, "later"))
	addLater("done")
	finishLater()
	untilHolds(s, "later", "done")
	s.CheckAbsent("out/log")
	add("two")
	finish()
	untilHolds(s, "log", "onetwo")
	s.Sender.Until("the outbox is empty", func() bool { return len(filesIn(box)) == 0 })
}

func TestAFileWhoseWritersAreUnknownStaysHiddenAndIsSentAgainIfItGrows(t *testing.T) {
	t.Parallel()
	for name, args := range map[string][]string{"watching": {"--watch", "--settle", "50ms"}, "run by run": nil} {
		harness.InParallel(t, name, func(t *testing.T) {
			s, box := newForeignSetup(t, args...)
			add, _ := startLog(t, filepath.Join(box, "log"))
			add("one")
			s.Dial().First("done")
			s.Receiver.Until("it is hidden", func() bool { return slices.ContainsFunc(filesIn(box), isHidden) })
			if args == nil {
				s.Sender.Succeeds()
			}
			time.Sleep(200 * time.Millisecond) // in which a file that is not held would go
			if add("two"); args == nil {
				s.Dial().Succeeds()
			}
			untilHolds(s, "log.2", "onetwo")
		})
	}
}

func TestAFileThatCannotBeDeletedIsOfferedAgainOnlyOnceItCan(t *testing.T) {
	t.Parallel()
	s, box := newForeignSetup(t, "--watch", "--settle", "50ms")
	locked := filepath.Join(box, "locked")
	noError(t, errors.Join(os.Mkdir(locked, 0o755), os.Chmod(locked, 0o755)))
	add, finish := startLog(t, filepath.Join(locked, "clip"))
	add("one")
	finish()
	noError(t, os.Chown(filepath.Join(locked, "clip"), 4242, 4242))
	if e := s.Dial().First("error"); !strings.Contains(e.Message, "cannot delete") {
		t.Fatal(e.Message)
	}
	s.Sender.Signal(syscall.SIGTERM)
	s.Sender.ExitCode()
	noError(t, os.Remove(filepath.Join(s.To, "out/locked/clip")))
	add, finish = startLog(t, filepath.Join(box, "newer"))
	add("two")
	finish()
	if done := s.Dial().First("done"); done.Files != 1 || !s.Has("out/newer") {
		t.Fatalf("after a restart, %q have arrived", filesIn(s.To))
	}
	noError(t, os.Chown(locked, 4242, 4242))
	s.Sender.Until("it is deleted", func() bool { return len(filesIn(locked)) == 0 })
	untilHolds(s, "locked/clip", "one")
}

// The receiver has stored the file, and sends it back before the sender has heard of that.
func TestMovingAFileBackTooEarlyLeavesACopy(t *testing.T) {
	t.Parallel()
	there, back := facingSetups(t, 400*time.Millisecond)
	there.AddFile("out/a", 9)
	there.Dial().Until("it has arrived", func() bool { return there.Has("out/a") })
	there.Sender.Signal(syscall.SIGSTOP)
	back.Dial().ExitCode()
	there.Sender.Signal(syscall.SIGCONT)
	if there.Sender.ExitCode(); !there.Has("out/a") && !back.Has("out/a") {
		t.Errorf("%q and %q are left", filesIn(there.From), filesIn(there.To))
	}
}

func TestAnOutboxDoesNotSendTheReceiversFolder(t *testing.T) {
	t.Parallel()
	s := newOutboxSetup(t, 1)
	inside := filepath.Join(s.From, "out", "in")
	s.ReceiveArgs = []string{"--serve", "--out", inside}
	dropFile(s, "a", 9)
	s.Connect(1)
	if e := s.Sender.First("left_out"); !strings.Contains(e.Message, "own folder") || !holdsWhole(inside, "a", 9) {
		t.Errorf("%q; the receiver has %q", e.Message, filesIn(inside))
	}
	if s.Sender.First("partial"); slices.ContainsFunc(filesIn(inside), func(name string) bool { return strings.HasPrefix(name, "out/in") }) {
		t.Errorf("the receiver has %q", filesIn(inside))
	}
}

// The sender is stopped, so that it meets the end and the signal together.
func TestASignalThatComesWithTheEndOfAPipeFailsTheTransfer(t *testing.T) {
	t.Parallel()
	for _, sig := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
		if sig == syscall.SIGHUP && signal.Ignored(sig) { // The tests run under nohup, and the commands honour that.
			continue
		}
		s := harness.NewCommandSetup(t, false)
		feed := pipeIn(s, fileName)
		s.Connect(1)
		pour(feed, harness.Noise("part", 9), false)
		s.Sender.UntilDelivered(9)
		s.Sender.Signal(syscall.SIGSTOP)
		noError(t, feed.Close())
		s.Sender.Signal(sig)
		s.Sender.Signal(syscall.SIGCONT)
		s.Sender.Fails(130, "interrupted")
		s.Receiver.Fails(1, "interrupted")
		s.CheckAbsent(fileName)
	}
}

func TestAMappedFileIsKeptOnOverlayfs(t *testing.T) {
	t.Parallel()
	s, layers := harness.NewCommandSetup(t, false), t.TempDir()
	for _, layer := range []string{"lower", "upper", "work"} {
		noError(t, os.Mkdir(filepath.Join(layers, layer), 0o700))
	}
	if err := syscall.Mount("overlay", s.From, "overlay", 0, fmt.Sprintf("lowerdir=%s/lower,upperdir=%[1]s/upper,workdir=%[1]s/work", layers)); err != nil {
		t.Skipf("there can be no overlayfs here: %v", err)
	}
	t.Cleanup(func() { noError(t, syscall.Unmount(s.From, syscall.MNT_DETACH)) })
	s.SendArgs = []string{"--remove-sent", s.AddFile("mapped", 9), s.AddFile("plain", 9)}
	f, err := os.OpenFile(s.SendArgs[1], os.O_RDWR, 0)
	noError(t, err)
	memory, err := syscall.Mmap(int(f.Fd()), 0, 9, syscall.PROT_WRITE, syscall.MAP_SHARED)
	noError(t, errors.Join(err, f.Close()))
	defer func() { noError(t, syscall.Munmap(memory)) }()
	s.Connect(1)
	senderKeeps(s, 6, "open for writing", "mapped")
}
