package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/transport"
)

func TestARelayThatIsKilledIsAnOutageAndCountsWhatItCarries(t *testing.T) {
	t.Parallel()
	s, key := newFileSetup(t, false, 2*mib), "UDM_RELAY_KEY="+transport.NewKey().String()
	start := func(address string) *harness.Command {
		cmd := exec.Command(filepath.Join(harness.Commands(t), "udmrelay"), "--listen", address, "--metrics", "127.0.0.1:0")
		cmd.Env = append(os.Environ(), key)
		return harness.StartCommand(t, "udmrelay", cmd)
	}
	relay := start(harness.AnyPort)
	address := relay.RelayAddress()
	s.AdjustReceiver = func(cmd *exec.Cmd) { cmd.Env = append(cmd.Env, key) }
	if runtime.GOOS != "windows" {
		s.ReceiveArgs = append(s.ReceiveArgs, "--on-file", `echo "the command has [$UDM_RELAY_KEY]" >&2`)
	}
	s.Listen("--relay", address)
	relay.Until("it has the listener", func() bool { return metric(t, relay, "udm_relay_listeners") == 1 })
	sender := s.Start(true, "--to", address+",relay,tcp,rate=8mbit")
	sender.UntilDelivered(blockSize)
	if carried := metric(t, relay, `udm_relay_forwarded_bytes_total{protocol="tcp"}`); carried < blockSize {
		t.Errorf("it has counted %v bytes", carried)
	}
	// The system may have lent the port to another test meanwhile.
	if relay.Kill(); !harness.Poll(nil, func() bool { return start(address).RelayAddress() != "" }) {
		t.Fatal("the relay cannot be started again")
	}
	s.Succeeds()
	s.CheckSame()
	if runtime.GOOS != "windows" && !strings.Contains(s.Receiver.Output(), "the command has []") {
		t.Error("the command of --on-file has the relay's key")
	}
}
