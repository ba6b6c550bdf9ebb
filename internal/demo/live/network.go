package live

import (
	"cmp"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/emulator"
)

// headers is about what IP, UDP and QUIC add to a frame.
const headers = 55

// A network is one way's links. It implements planner.Network.
type network struct {
	now     time.Duration
	forward []*emulator.Model[framing.Frame]
	back    []*emulator.Model[*framing.FeedReport]
	encoded []byte // memory for reuse
}

func newNetwork(links []emulator.Spec, seed uint64) *network {
	n := new(network)
	for i, spec := range links {
		seed := seed*framing.MaxLinks + uint64(i)
		n.forward = append(n.forward, emulator.NewModel[framing.Frame](spec, seed))
		spec.Trace, spec.Rate = nil, cmp.Or(spec.Back, spec.Rate)
		n.back = append(n.back, emulator.NewModel[*framing.FeedReport](spec, ^seed))
	}
	return n
}

// Ready is always true, because there is no congestion control to hold a frame back.
func (*network) Ready(int) bool { return true }

// Send ignores the sender's estimate of the size, so that all ways are measured alike.
func (n *network) Send(link int, frame framing.Frame, _ int) {
	n.forward[link].Offer(n.now, frame, n.packetSize(frame))
}

// report sends a report back on every link.
func (n *network) report(r *framing.FeedReport) {
	for _, link := range n.back {
		link.Offer(n.now, r, n.packetSize(r))
	}
}

func (n *network) packetSize(frame framing.Frame) int {
	n.encoded = framing.Append(n.encoded[:0], frame)
	return headers + len(n.encoded)
}
