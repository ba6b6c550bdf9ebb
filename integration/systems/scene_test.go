//go:build linux

package systems

import (
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/udmtransfer/udm/transport"
)

// A scene is two systems, of which one sends the folder "from/tree" to the other's folder "to".
// The commands are given relative paths, which mean the same on every system.
type scene struct {
	t                *testing.T
	sender, receiver *system
	dir, key         string
	crashed          atomic.Bool
}

func newScene(t *testing.T, sender, receiver *system) *scene {
	t.Helper()
	sender.prepare(t)
	receiver.prepare(t)
	s := &scene{t: t, sender: sender, receiver: receiver, dir: t.TempDir(), key: transport.NewKey().String()}
	noError(t, os.MkdirAll(s.source(""), 0o755))
	noError(t, os.Mkdir(filepath.Join(s.dir, "to"), 0o755))
	return s
}

func (s *scene) source(name string) string { return filepath.Join(s.dir, "from/tree", name) }

func (s *scene) copy(name string) string { return filepath.Join(s.dir, "to/tree", name) }

// symlinkNotes is where testdata/bridge.c lists the targets of symlinks.
func (s *scene) symlinkNotes() string { return filepath.Join(s.dir, "symlinks") }

func (s *scene) hasWindows() bool { return s.sender == windows || s.receiver == windows }

func (s *scene) send(args ...string) *process {
	s.t.Helper()
	return s.start(s.sender, "udmsend", append(args, "from/tree"))
}

func (s *scene) receive(args ...string) *process {
	s.t.Helper()
	return s.start(s.receiver, "udmrecv", append(args, "--out", "to"))
}

func (s *scene) start(on *system, name string, args []string) *process {
	s.t.Helper()
	cmd := on.command(name, slices.Concat([]string{"--json", "--quiet", "--state", "state"}, args)...)
	cmd.Dir, cmd.Env = s.dir, append(cmd.Env, "UDM_KEY="+s.key, "UDM_TEST_SYMLINKS="+s.symlinkNotes())
	if s.sender == bigEndian || s.receiver == bigEndian {
		// qemu hands the packet size of a train to its guest in the wrong byte order.
		cmd.Env = append(cmd.Env, "QUIC_GO_DISABLE_GSO=true")
	}
	return startProcess(s.t, cmd, &s.crashed)
}

// anyPort is where listeners wait.
const anyPort = "127.0.0.1:0"

// address waits until a listener has one.
func (p *process) address() string {
	p.t.Helper()
	return p.first("listening").Addresses[0]
}

// upload sends over one link, and returns the sender's done event.
func (s *scene) upload(receiverArgs ...string) event {
	s.t.Helper()
	receiver := s.receive(append(receiverArgs, "--listen", anyPort)...)
	sent := s.send("--to", receiver.address()+",udp").succeeds()
	receiver.succeeds()
	return sent
}
