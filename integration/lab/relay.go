package lab

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/udmtransfer/udm/integration/harness"
)

// A Usage is what a process has cost.
type Usage struct{ CPU, PeakMiB float64 }

// WithRelay calls use while a udmrelay runs on loopback, with one processor and the Lab's key.
func (l *Lab) WithRelay(ctx context.Context, use func(netip.AddrPort) error) (Usage, error) {
	forgetOwnPeak()
	p := harness.Process{Cmd: exec.CommandContext(ctx, filepath.Join(l.programs, "udmrelay"), "--listen", harness.AnyPort)}
	p.Cmd.Env = append(os.Environ(), "UDM_RELAY_KEY="+l.Key, "GOMAXPROCS=1")
	if err := p.Start(); err != nil {
		return Usage{}, err
	}
	address, err := netip.ParseAddrPort(p.RelayAddress())
	if err != nil {
		err = fmt.Errorf("udmrelay has not started: %s", p.Output())
	} else {
		err = use(address)
	}
	p.Kill()
	state := p.Cmd.ProcessState
	return Usage{CPUSeconds(state), peakMiB(state)}, err
}
