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

	"github.com/udmtransfer/udm/integration/harness"

	"golang.org/x/sys/unix"
)

// inMountNamespace has the receiver run after a script, in its folder, in a mount
// namespace of its own.
func inMountNamespace(s *harness.CommandSetup, script string) {
	isolated := func(cmd *exec.Cmd) {
		cmd.SysProcAttr = &syscall.SysProcAttr{
			Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
		}
	}
	trial := exec.Command("mount", "-t", "tmpfs", "none", s.To)
	isolated(trial)
	if output, err := trial.CombinedOutput(); err != nil {
		s.T.Skipf("there can be no mount namespace here: %v, %s", err, output)
	}
	s.AdjustReceiver = func(cmd *exec.Cmd) {
		isolated(cmd)
		cmd.Path, cmd.Dir, cmd.Args = "/bin/sh", s.To, slices.Concat([]string{"sh", "-ec", script + `; exec "$@"`, "sh"}, cmd.Args)
	}
}

// asOrdinaryUser keeps the receiver from overriding modes.
func asOrdinaryUser(s *harness.CommandSetup) {
	if os.Geteuid() != 0 {
		return
	}
	const user = 4242
	for _, folder := range []string{harness.Commands(s.T), filepath.Dir(s.To)} {
		noError(s.T, os.Chmod(folder, 0o755))
	}
	noError(s.T, os.Chown(s.To, user, user))
	s.AdjustReceiver = func(cmd *exec.Cmd) {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: user, Gid: user}}
	}
}

func TestAMountInTheDestinationGetsItsFilesAndResumes(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	s.Link.Rate = 20
	first := s.AddFile("t/a", 9)
	s.AddFile("t/media/large", 4*mib)
	noError(t, os.Link(first, filepath.Join(s.From, "t/media/link")))
	s.SendArgs = []string{filepath.Join(s.From, "t")}
	noError(t, os.MkdirAll(filepath.Join(s.To, "t/media"), 0o750))
	inMountNamespace(s, "mount --bind t/media t/media")
	s.Connect(1)
	var recorded int64
	s.Receiver.Until("it has recorded data", func() bool {
		_, recorded = s.Journaled("t")
		return recorded >= blockSize
	})
	s.Receiver.Kill()
	s.Sender.Kill()
	if staged, _ := filepath.Glob(s.To + "/t/media/.*.udm-part/*"); len(staged) == 0 {
		t.Error("the partial file does not lie in the mount")
	}
	s.Connect(1)
	if sent, _ := s.Succeeds(); sent.ResumedBytes < recorded {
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
		harness.InParallel(t, name, func(t *testing.T) {
			s := harness.NewCommandSetup(t, false)
			s.SendArgs, s.ReceiveArgs = []string{filepath.Dir(s.AddFile("t/large", 2*mib))}, append(s.ReceiveArgs, "--overwrite")
			inMountNamespace(s, c.script)
			s.Connect(1)
			bothFail(s, c.code, c.words)
			if carried := s.Carried(s.Relays...); carried > blockSize {
				t.Errorf("%d bytes were sent first", carried)
			}
		})
	}
}

func TestWhatMayYetFitGetsAWarning(t *testing.T) {
	t.Parallel()
	for name, script := range map[string]string{"zeros": "mount -t tmpfs -o size=1m none .", "no size": "mount -t ramfs none ."} {
		harness.InParallel(t, name, func(t *testing.T) {
			s := newFileSetup(t, false, 0)
			noError(t, os.WriteFile(s.SendArgs[0], append(make([]byte, 4*mib), harness.Noise(name, blockSize)...), 0o600))
			inMountNamespace(s, script)
			s.Connect(1)
			for _, p := range []*harness.Command{s.Sender, s.Receiver} {
				if done := p.Succeeds(); !strings.Contains(strings.Join(done.Warnings, "\n"), "too little room") {
					t.Errorf("%s warned of %q", p.Name, done.Warnings)
				}
			}
		})
	}
}

func TestADestinationWithTheWrongModeIsExplained(t *testing.T) {
	t.Parallel()
	for mode, words := range map[os.FileMode]string{0o333: "not listed", 0o555: "fix the permissions"} {
		for _, folder := range []string{".", "t"} {
			if mode == 0o555 && folder == "t" && os.Geteuid() != 0 {
				continue // the receiver may unlock a folder of its own
			}
			s := harness.NewCommandSetup(t, false)
			s.SendArgs = []string{filepath.Dir(s.AddFile("t/f", 2*mib))}
			asOrdinaryUser(s)
			folder = filepath.Join(s.To, folder)
			noError(t, os.MkdirAll(folder, 0o700))
			noError(t, os.Chmod(folder, mode))
			s.Connect(1)
			bothFail(s, 5, words)
			noError(t, os.Chmod(folder, 0o700))
			if carried := s.Carried(s.Relays...); carried > blockSize {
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
			harness.InParallel(t, fmt.Sprint(atSender, released), func(t *testing.T) {
				s := newFileSetup(t, true, 9)
				path := filepath.Join(s.To, fileName)
				noError(t, os.WriteFile(path, harness.Noise(fileName, 9), 0o600))
				s.Listen("--timeout", "4s")
				if atSender {
					path = s.SendArgs[0]
				}
				holder := lease(t, path)
				s.NewLinks(1)
				s.Dial("--timeout", "4s")
				if !released {
					s.Sender.Fails(5, fileName+`" has hung`)
					s.Receiver.Fails(5, fileName+`" has hung`)
					return
				}
				s.Sender.Until("the holder is asked", func() bool {
					kind, _ := unix.FcntlInt(holder.Fd(), unix.F_GETLEASE, 0)
					return kind != unix.F_WRLCK
				})
				_, err := unix.FcntlInt(holder.Fd(), unix.F_SETLEASE, unix.F_UNLCK)
				noError(t, err)
				s.Succeeds()
			})
		}
	}
}

func TestAPipeAsAPathIsAStream(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, true)
	fifo := filepath.Join(t.TempDir(), fileName)
	noError(t, syscall.Mkfifo(fifo, 0o600))
	s.AddFile(fileName, 100*kib)
	s.SendArgs = []string{fifo}
	s.Connect(1)
	if start := s.Sender.First("start"); start.TotalBytes != -1 {
		t.Fatalf("it started with %+v", start)
	}
	noError(t, os.WriteFile(fifo, harness.Noise(fileName, 100*kib), 0))
	s.Succeeds()
}

func TestAHangUpEndsACommandUnlessItIsIgnored(t *testing.T) {
	t.Parallel()
	if signal.Ignored(syscall.SIGHUP) {
		t.Skip("the commands would inherit that SIGHUP is ignored")
	}
	for _, ignored := range []bool{false, true} {
		s := newFileSetup(t, false, mib)
		if ignored {
			s.AdjustReceiver = func(cmd *exec.Cmd) {
				cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `trap "" HUP; exec "$@"`, "sh"}, cmd.Args...)
			}
		}
		meanwhile(s, func() { s.Receiver.Signal(syscall.SIGHUP) })
		if ignored {
			s.Succeeds()
			continue
		}
		s.Receiver.Fails(130, "SIGHUP")
		s.Sender.Fails(1, "interrupted")
	}
}
