package paths

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/socket"
)

// natPatience is how long a private address may go unanswered before the user is told why that may be.
const natPatience = 3 * time.Second

// carrierNAT is the range that providers use behind their own NATs (RFC 6598).
var carrierNAT = netip.MustParsePrefix("100.64.0.0/10")

// suspectNAT takes the outcome of a dial. It warns, once, if no link has ever been answered and this
// one leads to an address that is valid only inside one network.
func (d *dialer) suspectNAT(err error) {
	s, addr := d.set, d.destination.Remote.Addr()
	switch {
	case err == nil || !d.AnsweredAt().IsZero():
		s.needsNoHint.Store(true)
	case d.link.Relay || s.options.Tunnel != nil || time.Since(s.openedAt) < natPatience:
	case !addr.IsPrivate() && !carrierNAT.Contains(addr):
	case !errors.Is(err, lane.ErrNoAnswer) && !s.machine.SourceToward(addr).IsValid(): // This machine is offline.
	// A closed port shows that the machine is there, unless two networks have given out the same address.
	case errors.Is(err, socket.ErrClosedPort) && !isOwn(s.machine, addr):
	case !s.needsNoHint.Swap(true):
		s.options.Warn(fmt.Errorf("%s is a private address, and does not answer; if the other machine is on another network, NAT is the likely cause: "+
			"start it with --relay (see udmrelay --help), let it connect to this one, or forward port %d to it at its router", addr, d.destination.Remote.Port()))
	}
}
