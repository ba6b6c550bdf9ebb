package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
)

// The last byte of each end's addresses.
const (
	senderEnd   = 1
	receiverEnd = 2
)

func address(link, end int) string { return fmt.Sprintf("10.99.%d.%d", link, end) }

// routingTable is the one for packets from a link's address.
func routingTable(link int) int { return 100 + link }

// A network is two hosts with a TUN device on each for every link.
type network struct {
	sender, receiver *host
	near, far        []*os.File // the sender's devices and the receiver's
	specs            []emulator.Spec
	seed             uint64

	links []*emulator.Link
	pumps sync.WaitGroup
	undo  []func()
}

// newNetwork makes the hosts. No packet crosses before connect.
func newNetwork(specs []emulator.Spec, seed uint64) (n *network, err error) {
	n = &network{specs: specs, seed: seed}
	if n.sender, n.near, err = n.addHost(senderEnd); err == nil {
		n.receiver, n.far, err = n.addHost(receiverEnd)
	}
	if err != nil {
		n.close()
		return nil, err
	}
	return n, nil
}

func (n *network) addHost(end int) (*host, []*os.File, error) {
	h, err := newHost()
	if err != nil {
		return nil, nil, err
	}
	n.undo = append(n.undo, h.close)
	// Without IPv6 on the devices, its router solicitations stay out of the counts.
	if err := h.sysctl("ipv6/conf/default/disable_ipv6", "1"); err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, nil, err
	}
	var devices []*os.File
	commands := "link set lo up\n"
	for i, spec := range n.specs {
		device, err := h.openTUN(fmt.Sprint("link", i))
		if err != nil {
			return nil, nil, err
		}
		n.undo = append(n.undo, func() { _ = device.Close() })
		devices = append(devices, device)
		// The long transmit queue leaves all dropping to the model. The rule makes
		// a packet leave by the link that its source address belongs to.
		commands += fmt.Sprintf(`address add %[2]s/24 dev link%[1]d
link set link%[1]d mtu %[4]d txqueuelen 20000 up
route add default dev link%[1]d table %[3]d
rule add from %[2]s table %[3]d
`, i, address(i, end), routingTable(i), max(spec.MTU, 1500))
	}
	if end == receiverEnd {
		commands += "rule add to 10.99.0.0/16 table main\n" // but replies go back the way they came
	}
	return h, devices, h.ip(commands)
}

// connect starts the links, and with them the clock of their outages.
func (n *network) connect() {
	epoch := time.Now()
	for i, spec := range n.specs {
		link := emulator.NewLink(spec, n.seed*maxLinks+uint64(i), epoch)
		n.links = append(n.links, link)
		n.undo = append(n.undo, link.Close)
		n.pumps.Go(func() { pump(n.near[i], link.Forward, n.far[i]) })
		n.pumps.Go(func() { pump(n.far[i], link.Back, n.near[i]) })
	}
}

func pump(from *os.File, through *emulator.Pipe, to *os.File) {
	packet := make([]byte, 1<<16)
	for {
		size, err := from.Read(packet)
		if err != nil {
			return
		}
		through.Send(packet[:size], 0, to)
	}
}

// traffic sums the IP bytes toward the receiver.
func (n *network) traffic() (offered, delivered int64) {
	for _, link := range n.links {
		c := link.Forward.Counters()
		offered, delivered = offered+c.Offered.Bytes, delivered+c.Delivered.Bytes
	}
	return offered, delivered
}

// deliveries says how much each link has delivered to the receiver, and after how
// long in its queue.
func (n *network) deliveries() string {
	var parts []string
	for _, link := range n.links {
		c := link.Forward.Counters()
		parts = append(parts, fmt.Sprintf("%.1f MB (queue %d ms)", float64(c.Delivered.Bytes)/1e6, c.MeanQueue().Milliseconds()))
	}
	return strings.Join(parts, " + ")
}

func (n *network) close() {
	for _, undo := range slices.Backward(n.undo) {
		undo()
	}
	n.pumps.Wait()
}
