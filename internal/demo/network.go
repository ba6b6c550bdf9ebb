package demo

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

// lossSteps are the loss rates that the l key steps through, before it returns to none.
var lossSteps = []float64{0.01, 0.05, 0.2}

// A network is the demo's emulated links. It keeps a running total of what they could have
// carried, because a key may change them at any time.
type network struct {
	relays []*emulator.Relay
	// since is the time of the last change, and left is the part of the payload that the links
	// could not have carried by then. Once left is zero, since is the ideal time.
	since time.Duration
	left  float64
}

// newNetwork starts the links, and assigns them to the targets in turn.
func newNetwork(targets []string, specs []emulator.Spec, seed uint64, payload int64) (*network, error) {
	n, epoch := &network{left: float64(payload)}, time.Now()
	for i, spec := range specs {
		relay, err := emulator.NewRelay(targets[i%len(targets)], spec, seed*maxLinks+uint64(i), epoch)
		if err != nil {
			n.close()
			return nil, err
		}
		n.relays = append(n.relays, relay)
	}
	return n, nil
}

func (n *network) close() {
	for _, relay := range n.relays {
		relay.Close()
	}
}

// now returns the demo's clock, and the links as they stand.
func (n *network) now() (now time.Duration, specs []emulator.Spec) {
	specs = make([]emulator.Spec, len(n.relays))
	for i, relay := range n.relays {
		now, specs[i] = relay.Now() // they have one clock
	}
	return now, specs
}

func (n *network) links() (links []transport.Link) {
	_, specs := n.now()
	for i, relay := range n.relays {
		links = append(links, transport.Link{Address: relay.Addr(), Name: specs[i].Name})
	}
	return links
}

// ideal returns the time that the links need for the payload alone, or Forever.
func (n *network) ideal() time.Duration {
	if n.left <= 0 {
		return n.since
	}
	_, specs := n.now()
	for i := range specs { // what was carried before since has already been subtracted from left
		specs[i].Outages = append(specs[i].Outages, emulator.Outage{State: emulator.Down, To: n.since})
	}
	return emulator.Ideal(int64(n.left), specs)
}

// settle brings the running total up to date. It must be called before every change to a link.
func (n *network) settle() {
	now, specs := n.now()
	if ideal := n.ideal(); ideal <= now {
		n.since, n.left = ideal, 0
	} else {
		n.since, n.left = now, n.left-emulator.Carried(specs, n.since, now)
	}
}

func (n *network) setState(link int, state emulator.State) {
	n.settle()
	n.relays[link].SetState(state)
}

func (n *network) stepLoss(link int) {
	n.settle()
	_, spec := n.relays[link].Now()
	n.relays[link].SetLoss(nextLoss(spec.Loss))
}

func nextLoss(loss float64) float64 {
	if i := slices.IndexFunc(lossSteps, func(step float64) bool { return step > loss }); i >= 0 {
		return lossSteps[i]
	}
	return 0
}
