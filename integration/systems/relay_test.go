//go:build linux

package systems

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/transport"
)

// The relay runs on the sender's system, so each system is the relay, the dialler and the listener.
func TestEndsMeetAtARelay(t *testing.T) {
	bothWays(t, func(t *testing.T, s *crossSetup) {
		s.write("noise", 0, noise(300_000))
		noError(t, os.WriteFile(filepath.Join(s.workDir(), "relay.key"), []byte(transport.NewKey().String()), 0o600))
		cmd := exec.Command(filepath.Join(harness.Commands(t), "udmrelay"), "--key-file", "relay.key", "--listen", harness.AnyPort)
		cmd.Env = os.Environ()
		s.runOn(s.senderSystem)(cmd)
		address := harness.StartCommand(t, "udmrelay", cmd).RelayAddress()
		receiver := s.receive("--listen", harness.AnyPort, "--relay", address, "--relay-key-file", "relay.key")
		receiver.First("listening")
		s.send("--to", address+",relay,udp").Succeeds()
		receiver.Succeeds()
		s.checkSame()
	})
}
