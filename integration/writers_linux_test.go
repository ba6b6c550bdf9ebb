package integration

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// newForeignScene has a sender that owns none of the files in the folder "out", and so gets no lease on them.
func newForeignScene(t *testing.T, args ...string) (s *scene, box string) {
	if os.Geteuid() != 0 {
		t.Skip("only root can run a command as another user")
	}
	const user = 4242
	s = newScene(t, false)
	box, state := filepath.Join(s.from, "out"), filepath.Join(s.from, "state")
	for _, folder := range []string{commands, filepath.Dir(s.from), s.from} {
		noError(t, os.Chmod(folder, 0o755))
	}
	noError(t, errors.Join(os.Mkdir(box, 0o755), os.Mkdir(state, 0o755), os.Chown(box, user, user), os.Chown(state, user, user)))
	s.adjustSender = func(cmd *exec.Cmd) {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: user, Gid: user}}
	}
	s.sendArgs, s.receiveArgs = append(args, "--remove-sent", "--state", state, box), append(s.receiveArgs, "--serve", "--keep-both")
	s.listen()
	s.newLinks(1)
	return s, box
}

// startLog returns what adds to a file that stays open, and what closes it.
func startLog(t *testing.T, path string) (add func(string), finish func()) {
	f, err := os.Create(path)
	noError(t, errors.Join(err, os.Chmod(path, 0o644)))
	t.Cleanup(func() { _ = f.Close() })
	return func(text string) { noError(t, appendTo(f)([]byte(text))) }, func() { noError(t, f.Close()) }
}

func (s *scene) untilHolds(name, text string) {
	s.t.Helper()
	s.receiver.until(name+" arrives", func() bool {
		content, _ := os.ReadFile(filepath.Join(s.to, "out", name))
		return string(content) == text
	})
}

func isHidden(name string) bool {
	return strings.HasSuffix(name, ".udm-sent")
}

func TestAnOutboxSeesAnotherUsersWriterComeAndGo(t *testing.T) {
	t.Parallel()
	s, box := newForeignScene(t, "--watch", "--settle", "50ms")
	s.dial().first("watching")
	add, finish := startLog(t, filepath.Join(box, "log"))
	add("one")
	addLater, finishLater := startLog(t, filepath.Join(box, "later"))
	addLater("done")
	finishLater()
	s.untilHolds("later", "done")
	s.checkAbsent("out/log")
	add("two")
	finish()
	s.untilHolds("log", "onetwo")
	s.sender.until("the outbox is empty", func() bool { return len(filesIn(box)) == 0 })
}

func TestAFileWhoseWritersAreUnknownStaysHiddenAndIsSentAgainIfItGrows(t *testing.T) {
	t.Parallel()
	for name, args := range map[string][]string{"watching": {"--watch", "--settle", "50ms"}, "run by run": nil} {
		inParallel(t, name, func(t *testing.T) {
			s, box := newForeignScene(t, args...)
			add, _ := startLog(t, filepath.Join(box, "log"))
			add("one")
			s.dial().first("done")
			s.receiver.until("it is hidden", func() bool { return slices.ContainsFunc(filesIn(box), isHidden) })
			if args == nil {
				s.sender.succeeds()
			}
			time.Sleep(200 * time.Millisecond) // in which a file that is not held would go
			if add("two"); args == nil {
				s.dial().succeeds()
			}
			s.untilHolds("log.2", "onetwo")
		})
	}
}

func TestAFileThatCannotBeDeletedIsOfferedAgainOnlyOnceItCan(t *testing.T) {
	t.Parallel()
	s, box := newForeignScene(t, "--watch", "--settle", "50ms")
	locked := filepath.Join(box, "locked")
	noError(t, errors.Join(os.Mkdir(locked, 0o755), os.Chmod(locked, 0o755)))
	add, finish := startLog(t, filepath.Join(locked, "clip"))
	add("one")
	finish()
	noError(t, os.Chown(filepath.Join(locked, "clip"), 4242, 4242))
	if e := s.dial().first("error"); !strings.Contains(e.Message, "cannot delete") {
		t.Fatal(e.Message)
	}
	s.sender.signal(syscall.SIGTERM)
	s.sender.exitCode()
	noError(t, os.Remove(filepath.Join(s.to, "out/locked/clip")))
	add, finish = startLog(t, filepath.Join(box, "newer"))
	add("two")
	finish()
	if done := s.dial().first("done"); done.Files != 1 || !s.has("out/newer") {
		t.Fatalf("after a restart, %q have arrived", filesIn(s.to))
	}
	noError(t, os.Chown(locked, 4242, 4242))
	s.sender.until("it is deleted", func() bool { return len(filesIn(locked)) == 0 })
	s.untilHolds("locked/clip", "one")
}

// The receiver has stored the file, and sends it back before the sender has heard of that.
func TestMovingAFileBackTooEarlyLeavesACopy(t *testing.T) {
	t.Parallel()
	there, back := facingScenes(t, 400*time.Millisecond)
	there.addFile("out/a", 9)
	there.dial().until("it has arrived", func() bool { return there.has("out/a") })
	there.sender.signal(syscall.SIGSTOP)
	back.dial().exitCode()
	there.sender.signal(syscall.SIGCONT)
	if there.sender.exitCode(); !there.has("out/a") && !back.has("out/a") {
		t.Errorf("%q and %q are left", filesIn(there.from), filesIn(there.to))
	}
}

func TestAnOutboxDoesNotSendTheReceiversFolder(t *testing.T) {
	t.Parallel()
	s := newOutboxScene(t, 1)
	inside := filepath.Join(s.from, "out", "in")
	s.receiveArgs = []string{"--serve", "--out", inside}
	s.drop("a", 9)
	s.connect(1)
	if e := s.sender.first("left_out"); !strings.Contains(e.Message, "own folder") || !holdsWhole(inside, "a", 9) {
		t.Errorf("%q; the receiver has %q", e.Message, filesIn(inside))
	}
	if s.sender.first("partial"); slices.ContainsFunc(filesIn(inside), func(name string) bool { return strings.HasPrefix(name, "out/in") }) {
		t.Errorf("the receiver has %q", filesIn(inside))
	}
}

// The sender is stopped, so that it meets the end and the signal together.
func TestASignalThatComesWithTheEndOfAPipeFailsTheTransfer(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
		s := newScene(t, false)
		feed := s.pipeIn(fileName)
		s.connect(1)
		pour(feed, noise("part", 9), false)
		s.sender.untilDelivered(9)
		s.sender.signal(syscall.SIGSTOP)
		noError(t, feed.Close())
		s.sender.signal(signal)
		s.sender.signal(syscall.SIGCONT)
		s.sender.fails(130, "interrupted")
		s.receiver.fails(1, "interrupted")
		s.checkAbsent(fileName)
	}
}

func TestAMappedFileIsKeptOnOverlayfs(t *testing.T) {
	t.Parallel()
	s, layers := newScene(t, false), t.TempDir()
	for _, layer := range []string{"lower", "upper", "work"} {
		noError(t, os.Mkdir(filepath.Join(layers, layer), 0o700))
	}
	if err := syscall.Mount("overlay", s.from, "overlay", 0, fmt.Sprintf("lowerdir=%s/lower,upperdir=%[1]s/upper,workdir=%[1]s/work", layers)); err != nil {
		t.Skipf("there can be no overlayfs here: %v", err)
	}
	t.Cleanup(func() { noError(t, syscall.Unmount(s.from, syscall.MNT_DETACH)) })
	s.sendArgs = []string{"--remove-sent", s.addFile("mapped", 9), s.addFile("plain", 9)}
	f, err := os.OpenFile(s.sendArgs[1], os.O_RDWR, 0)
	noError(t, err)
	memory, err := syscall.Mmap(int(f.Fd()), 0, 9, syscall.PROT_WRITE, syscall.MAP_SHARED)
	noError(t, errors.Join(err, f.Close()))
	defer func() { noError(t, syscall.Munmap(memory)) }()
	s.connect(1)
	s.keeps(6, "open for writing", "mapped")
}
