package integration

import (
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

	"golang.org/x/sys/unix"
)

// inMountNamespace has the receiver run after a script, in its folder, in a mount
// namespace of its own.
func (s *scene) inMountNamespace(script string) {
	isolated := func(cmd *exec.Cmd) {
		cmd.SysProcAttr = &syscall.SysProcAttr{
			Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
		}
	}
	trial := exec.Command("mount", "-t", "tmpfs", "none", s.to)
	isolated(trial)
	if output, err := trial.CombinedOutput(); err != nil {
		s.t.Skipf("there can be no mount namespace here: %v, %s", err, output)
	}
	s.adjustReceiver = func(cmd *exec.Cmd) {
		isolated(cmd)
		cmd.Path, cmd.Dir, cmd.Args = "/bin/sh", s.to, slices.Concat([]string{"sh", "-ec", script + `; exec "$@"`, "sh"}, cmd.Args)
	}
}

// asOrdinaryUser keeps the receiver from overriding modes.
func (s *scene) asOrdinaryUser() {
	if os.Geteuid() != 0 {
		return
	}
	const user = 4242
	for _, folder := range []string{commands, filepath.Dir(s.to)} {
		noError(s.t, os.Chmod(folder, 0o755))
	}
	noError(s.t, os.Chown(s.to, user, user))
	s.adjustReceiver = func(cmd *exec.Cmd) {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: user, Gid: user}}
	}
}

func TestAMountInTheDestinationGetsItsFilesAndResumes(t *testing.T) {
	t.Parallel()
	s := newScene(t, false)
	s.link.Rate = 20
	first := s.addFile("t/a", 9)
	s.addFile("t/media/large", 4*mib)
	noError(t, os.Link(first, filepath.Join(s.from, "t/media/link")))
	s.sendArgs = []string{filepath.Join(s.from, "t")}
	noError(t, os.MkdirAll(filepath.Join(s.to, "t/media"), 0o750))
	s.inMountNamespace("mount --bind t/media t/media")
	s.connect(1)
	var recorded int64
	s.receiver.until("it has recorded data", func() bool {
		_, recorded = s.journaled("t")
		return recorded >= blockSize
	})
	s.receiver.kill()
	s.sender.kill()
	if staged, _ := filepath.Glob(s.to + "/t/media/.*.udm-part/*"); len(staged) == 0 {
		t.Error("the partial file does not lie in the mount")
	}
	s.connect(1)
	if sent, _ := s.succeeds(); sent.ResumedBytes < recorded {
		t.Errorf("%d bytes were recorded, and %d resumed", recorded, sent.ResumedBytes)
	}
}

func TestWhatCannotBeStoredIsRefusedBeforeTheData(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		script, words string
		code          int
	}{
		"small disk":      {"mount -t tmpfs -o size=1m none .", "too little room", 5},
		"small mount":     {"mkdir t; mount -t tmpfs -o size=1m none t", "too little room", 5},
		"read-only mount": {"mkdir t; mount -t tmpfs -o ro none t", "read-only", 5},
		"mounted file":    {"mkdir t; : >t/large; mount --bind t/large t/large", "mount point", 1},
	} {
		inParallel(t, name, func(t *testing.T) {
			s := newScene(t, false)
			s.sendArgs, s.receiveArgs = []string{filepath.Dir(s.addFile("t/large", 2*mib))}, append(s.receiveArgs, "--overwrite")
			s.inMountNamespace(c.script)
			s.connect(1)
			s.bothFail(c.code, c.words)
			if carried := s.carried(s.relays...); carried > blockSize {
				t.Errorf("%d bytes were sent first", carried)
			}
		})
	}
}

func TestWhatMayYetFitGetsAWarning(t *testing.T) {
	t.Parallel()
	for name, script := range map[string]string{"zeros": "mount -t tmpfs -o size=1m none .", "no size": "mount -t ramfs none ."} {
		inParallel(t, name, func(t *testing.T) {
			s := newFileScene(t, false, 0)
			noError(t, os.WriteFile(s.sendArgs[0], append(make([]byte, 4*mib), noise(name, blockSize)...), 0o600))
			s.inMountNamespace(script)
			s.connect(1)
			for _, p := range []*process{s.sender, s.receiver} {
				if done := p.succeeds(); !strings.Contains(strings.Join(done.Warnings, "\n"), "too little room") {
					t.Errorf("%s warned of %q", p.name, done.Warnings)
				}
			}
		})
	}
}

func TestADestinationWithTheWrongModeIsExplained(t *testing.T) {
	t.Parallel()
	for mode, words := range map[os.FileMode]string{0o333: "not listed", 0o555: "mend the permissions"} {
		for _, folder := range []string{".", "t"} {
			if mode == 0o555 && folder == "t" && os.Geteuid() != 0 {
				continue // the receiver may unlock a folder of its own
			}
			s := newScene(t, false)
			s.sendArgs = []string{filepath.Dir(s.addFile("t/f", 2*mib))}
			s.asOrdinaryUser()
			folder = filepath.Join(s.to, folder)
			noError(t, os.MkdirAll(folder, 0o700))
			noError(t, os.Chmod(folder, mode))
			s.connect(1)
			s.bothFail(5, words)
			noError(t, os.Chmod(folder, 0o700))
			if carried := s.carried(s.relays...); carried > blockSize {
				t.Errorf("%d bytes were sent first", carried)
			}
		}
	}
}

// lease keeps others from opening a file, as Samba does. The holder is this process,
// which ignores the signal that asks it to let go.
func lease(t *testing.T, path string) (holder *os.File) {
	holder, err := os.Open(path)
	noError(t, err)
	t.Cleanup(func() { _ = holder.Close() })
	// A command that another test is just starting may have the file open for a moment.
	for try := 0; ; try++ {
		if _, err := unix.FcntlInt(holder.Fd(), unix.F_SETLEASE, unix.F_WRLCK); err == nil {
			return holder
		} else if try == 1000 {
			t.Skipf("there are no leases here: %v", err)
		}
		time.Sleep(time.Millisecond)
	}
}

func TestALeaseIsWaitedForUntilTheTimeout(t *testing.T) {
	t.Parallel()
	for _, atSender := range []bool{false, true} {
		for _, released := range []bool{false, true} {
			inParallel(t, fmt.Sprint(atSender, released), func(t *testing.T) {
				s := newFileScene(t, true, 9)
				path := filepath.Join(s.to, fileName)
				noError(t, os.WriteFile(path, noise(fileName, 9), 0o600))
				s.listen("--timeout", "4s")
				if atSender {
					path = s.sendArgs[0]
				}
				holder := lease(t, path)
				s.newLinks(1)
				s.dial("--timeout", "4s")
				if !released {
					s.sender.fails(5, fileName+`" has hung`)
					s.receiver.fails(5, fileName+`" has hung`)
					return
				}
				s.sender.until("the holder is asked", func() bool {
					kind, _ := unix.FcntlInt(holder.Fd(), unix.F_GETLEASE, 0)
					return kind != unix.F_WRLCK
				})
				_, err := unix.FcntlInt(holder.Fd(), unix.F_SETLEASE, unix.F_UNLCK)
				noError(t, err)
				s.succeeds()
			})
		}
	}
}

func TestAPipeAsAPathIsAStream(t *testing.T) {
	t.Parallel()
	s := newScene(t, true)
	fifo := filepath.Join(t.TempDir(), fileName)
	noError(t, syscall.Mkfifo(fifo, 0o600))
	s.addFile(fileName, 100*kib)
	s.sendArgs = []string{fifo}
	s.connect(1)
	if start := s.sender.first("start"); start.TotalBytes != -1 {
		t.Fatalf("it started with %+v", start)
	}
	noError(t, os.WriteFile(fifo, noise(fileName, 100*kib), 0))
	s.succeeds()
}

func TestAHangUpEndsACommandUnlessItIsIgnored(t *testing.T) {
	t.Parallel()
	if signal.Ignored(syscall.SIGHUP) {
		t.Skip("the commands would inherit that SIGHUP is ignored")
	}
	for _, ignored := range []bool{false, true} {
		s := newFileScene(t, false, mib)
		if ignored {
			s.adjustReceiver = func(cmd *exec.Cmd) {
				cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `trap "" HUP; exec "$@"`, "sh"}, cmd.Args...)
			}
		}
		s.meanwhile(func() { s.receiver.signal(syscall.SIGHUP) })
		if ignored {
			s.succeeds()
			continue
		}
		s.receiver.fails(130, "SIGHUP")
		s.sender.fails(1, "interrupted")
	}
}
