//go:build linux

package systems

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

// A crossSetup is a harness.CommandSetup whose ends run on two systems. The sender sends
// the folder "tree". The commands are given relative paths, which mean the same on every system.
type crossSetup struct {
	*harness.CommandSetup
	senderSystem, receiverSystem *system
}

func newCrossSetup(t *testing.T, sender, receiver *system) *crossSetup {
	t.Helper()
	sender.prepare(t)
	receiver.prepare(t)
	s := &crossSetup{harness.NewCommandSetup(t, false), sender, receiver}
	noError(t, os.Mkdir(s.source(""), 0o755))
	s.SendArgs = []string{"--state", "state", filepath.Base(s.From) + "/tree"}
	s.ReceiveArgs = []string{"--state", "state", "--out", filepath.Base(s.To)}
	s.AdjustSender, s.AdjustReceiver = s.runOn(sender), s.runOn(receiver)
	return s
}

// runOn returns an adjustment that moves a command to a system.
func (s *crossSetup) runOn(on *system) func(*exec.Cmd) {
	return func(cmd *exec.Cmd) {
		on.adjust(cmd)
		cmd.Dir, cmd.Env = s.workDir(), append(cmd.Env, "UDM_TEST_SYMLINKS="+s.symlinkNotes())
		cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // no cleanup runs after a timeout
		if s.senderSystem == bigEndian || s.receiverSystem == bigEndian {
			// qemu hands the packet size of a train to its guest in the wrong byte order.
			cmd.Env = append(cmd.Env, "QUIC_GO_DISABLE_GSO=true")
		}
	}
}

// workDir holds all of a test's temporary folders, and so both From and To.
func (s *crossSetup) workDir() string { return filepath.Dir(s.From) }

func (s *crossSetup) source(name string) string { return filepath.Join(s.From, "tree", name) }

func (s *crossSetup) copy(name string) string { return filepath.Join(s.To, "tree", name) }

// symlinkNotes is where testdata/bridge.c lists the targets of symlinks.
func (s *crossSetup) symlinkNotes() string { return filepath.Join(s.workDir(), "symlinks") }

func (s *crossSetup) hasWindows() bool {
	return s.senderSystem == windows || s.receiverSystem == windows
}

func (s *crossSetup) send(args ...string) *harness.Command { return s.Start(true, args...) }

func (s *crossSetup) receive(args ...string) *harness.Command { return s.Start(false, args...) }

// addressOf waits until a listener has an address.
func addressOf(listener *harness.Command) string { return listener.First("listening").Addresses[0] }

// upload sends over one link, and returns the sender's done event.
func (s *crossSetup) upload(receiverArgs ...string) harness.Event {
	s.T.Helper()
	receiver := s.receive(append(receiverArgs, "--listen", harness.AnyPort)...)
	sent := s.send("--to", addressOf(receiver)+",udp").Succeeds()
	receiver.Succeeds()
	return sent
}
