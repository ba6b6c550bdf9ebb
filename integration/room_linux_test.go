package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/transport"
)

func TestAnotherSendersLeftoverGivesWayOnARealDiskAndIsNotNamed(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	senders := filepath.Join(t.TempDir(), "senders")
	noError(t, os.WriteFile(senders, fmt.Appendf(nil, "ship %s\nother %s\n", s.Key.String(), transport.NewKey().String()), 0o600))
	inMountNamespace(s, `mount -t tmpfs -o size=2m none .; cd "$PWD"; mkdir other; head -c 1500000 /dev/zero >other/.secret.udm-part`)
	s.Listen("--serve", "--senders", senders)
	tooLarge := sendFile(s, s.AddFile("too large", 3*mib))
	tooLarge.Fails(5, "too little room")
	if strings.Contains(s.Listener.Output(), "secret") {
		t.Error("the leftover was removed for a file that cannot fit")
	}
	fits := sendFile(s, s.AddFile("fits", mib))
	fits.Succeeds()
	stopServing(s, 1, 1)
	if !strings.Contains(s.Listener.Output(), "secret") || strings.Contains(tooLarge.Output()+fits.Output(), "secret") {
		t.Error("the receiver must name the leftover, and no sender may")
	}
}
