package integration

import (
	"net"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

// Linux has all of 127.0.0.0/8. If the input listened on every address, its port would be taken on each.
func TestFeedInputListensOnLoopbackAlone(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	f := connectFeed(s, 1, generousLatency)
	f.flows(s.Sender)
	other, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 2), Port: f.input.Port})
	noError(t, err)
	noError(t, other.Close())
}
