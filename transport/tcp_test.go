package transport_test

import (
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

// A proxy passes TCP on to the listener, from the port of a relay for UDP.
type proxy struct {
	carried atomic.Int64 // in both directions
	mu      sync.Mutex   // is held while the proxy stalls
	open    []net.Conn
}

type proxied struct {
	*proxy
	to net.Conn
}

func (p proxied) Write(data []byte) (int, error) {
	p.mu.Lock()
	p.carried.Add(int64(len(data)))
	p.mu.Unlock()
	return p.to.Write(data)
}

// cut resets the connections so far.
func (p *proxy) cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.open {
		_ = c.Close() // it may have ended
	}
}

// dualLink returns a link whose UDP goes through a new relay, and its TCP through a proxy.
func (s *callSetup) dualLink() (transport.Link, *emulator.Relay, *proxy) {
	link := s.relayed(harness.SlowLink)[0]
	front, err := net.Listen("tcp", link.Address)
	if err != nil { // the port is taken for TCP
		s.Relays = s.Relays[:len(s.Relays)-1]
		return s.dualLink()
	}
	p, target := new(proxy), s.Address
	var work sync.WaitGroup
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(proxied{p, to}, from)
		_ = to.Close()
	}
	work.Go(func() {
		defer p.cut()
		for near, err := front.Accept(); err == nil; near, err = front.Accept() {
			far, err := net.Dial("tcp", target)
			if err != nil {
				_ = near.Close()
				continue
			}
			p.mu.Lock()
			p.open = append(p.open, near, far)
			p.mu.Unlock()
			work.Go(func() { pass(near, far) })
			work.Go(func() { pass(far, near) })
		}
	})
	s.T.Cleanup(func() {
		_ = front.Close()
		work.Wait()
	})
	link.Rate = 1_000_000
	return link, s.Relays[len(s.Relays)-1], p
}

func (s *callSetup) untilProxied(p *proxy, more int64) {
	s.T.Helper()
	goal := p.carried.Load() + more
	s.Dialler.Until("TCP carries data", func() bool { return p.carried.Load() >= goal })
}

// protocols returns those that a link has used, in turn.
func (c *call) protocols(link int) (used []transport.Protocol) {
	for _, e := range c.seen(transport.EventLink) {
		if e.Link.Index == link && e.Link.Protocol != "" {
			used = append(used, e.Link.Protocol)
		}
	}
	return slices.Compact(used)
}

func TestALinkIsOnTCPOnlyWhileUDPIsBlocked(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(6*mib))
		s.listen()
		link, relay, proxy := s.dualLink()
		relay.SetState(emulator.Down)
		s.dial(link)
		s.untilProxied(proxy, 100*kib)
		relay.SetState(emulator.Up)
		s.UntilCarried(400*kib, s.Relays[0])
		relay.SetState(emulator.Down)
		s.succeeds()
		for _, c := range []*call{s.Sender, s.Receiver} {
			if got := c.protocols(0); len(got) < 3 || got[0] != transport.ProtocolTCP || got[len(got)-1] != transport.ProtocolTCP {
				t.Errorf("%s saw the link on %q", c.name, got)
			}
		}
	})
}

func TestTCPMixesWithQUICAndMayBeCutOrStall(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(4*mib))
		s.listen()
		overTCP, _, proxy := s.dualLink()
		overUDP, _, unused := s.dualLink()
		overTCP.Protocol, overUDP.Protocol = transport.ProtocolTCP, transport.ProtocolQUIC
		s.dial(overTCP, overUDP)
		s.untilProxied(proxy, 300*kib)
		proxy.cut()
		s.untilProxied(proxy, 100*kib)
		proxy.mu.Lock()
		defer proxy.mu.Unlock()
		_, received := s.succeeds()
		if received.Links[0].Bytes < 200*kib || received.Links[0].State == transport.LinkUp || s.wire(0) > 0 || unused.carried.Load() > 0 {
			t.Errorf("the links are %+v, with %d and %d bytes by the other protocol", received.Links, s.wire(0), unused.carried.Load())
		}
	})
}

func TestLimitsHoldOverTCP(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		const limit = 400 * kib
		s := newCallSetup(t, download, noise(2*mib))
		s.listen()
		capped, _, cappedProxy := s.dualLink()
		rated, _, ratedProxy := s.dualLink()
		backup, _, backupProxy := s.dualLink()
		capped.Cap, capped.Rate, backup.Backup = limit, 0, true
		capped.Protocol, rated.Protocol, backup.Protocol = transport.ProtocolTCP, transport.ProtocolTCP, transport.ProtocolTCP
		s.dial(capped, rated, backup)
		s.succeeds()
		status := s.Dialler.status
		if used := cappedProxy.carried.Load(); used < limit/2 || used > limit || status.Links[0].State != transport.LinkCapped {
			t.Errorf("a cap of %d let %d bytes through: %+v", limit, used, status.Links[0])
		}
		if rate := float64(ratedProxy.carried.Load()) / status.Elapsed.Seconds(); rate > 1.1*float64(rated.Rate) {
			t.Errorf("a rate of %d let %.0f bytes a second through", rated.Rate, rate)
		}
		// A busy machine may stall the other links.
		if used := backupProxy.carried.Load(); used > 20*kib && !slices.Contains(s.Sender.states(2), transport.LinkUp) {
			t.Errorf("a backup that stood by carried %d bytes", used)
		}
	})
}

func TestAPortThatIsTakenForTCPIsOnlyAWarning(t *testing.T) {
	t.Parallel()
	s := newCallSetup(t, false, noise(100*kib))
	var address string
	for address == "" {
		taken, err := net.Listen("tcp", "127.0.0.1:0")
		noError(t, err)
		defer func() { _ = taken.Close() }()
		if free, err := net.ListenPacket("udp", taken.Addr().String()); err == nil {
			noError(t, free.Close())
			address = taken.Addr().String()
		}
	}
	s.listen(address)
	s.dial(transport.Link{Address: address})
	s.succeeds()
	if warning := s.Listener.first(transport.EventWarning).Err; !strings.Contains(warning.Error(), "cannot listen for TCP on "+address) {
		t.Errorf("it warned of %v", warning)
	}
}

type pipeEnd struct {
	io.ReadCloser
	io.WriteCloser
}

func (p pipeEnd) Close() error {
	_ = p.ReadCloser.Close() // closing a pipe never fails
	return p.WriteCloser.Close()
}

// tunnelled starts both ends with a tunnel of pipes between them.
func (s *callSetup) tunnelled(links func() []transport.Link) {
	in, farOut, err := os.Pipe()
	noError(s.T, err)
	farIn, out, err := os.Pipe()
	noError(s.T, err)
	s.config.Tunnel = pipeEnd{farIn, farOut}
	s.listen()
	s.config.Tunnel = pipeEnd{in, out}
	s.dial(links()...)
}

func TestATunnelCarriesDataOnlyWhileNoOtherLinkDoes(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(6*mib))
		s.tunnelled(func() []transport.Link {
			links := s.relayed(harness.SlowLink)
			links[0].Rate = 1_500_000
			s.Relays[0].SetState(emulator.Down)
			return links
		})
		s.Sender.Until("the tunnel carries data", func() bool {
			return slices.ContainsFunc(s.Sender.seen(transport.EventProgress), func(e transport.Event) bool { return e.Status.Bytes > 0 })
		})
		s.Relays[0].SetState(emulator.Up)
		s.Sender.untilLinkIs(1, transport.LinkStandby)
		s.UntilCarried(200*kib, s.Relays[0])
		s.Relays[0].SetState(emulator.Down)
		sent, _ := s.succeeds()
		tunnel := sent.Links[1]
		if rate := float64(tunnel.Bytes) / sent.Elapsed.Seconds(); tunnel.Protocol != transport.ProtocolSSH || tunnel.State != transport.LinkUp || rate > 1_500_000 {
			t.Errorf("the tunnel is %+v, after %v", tunnel, sent.Elapsed)
		}
	})
}

func TestATunnelIsNoWayAroundACap(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		const limit = 500 * kib
		s := newCallSetup(t, download, noise(2*mib))
		s.tunnelled(func() []transport.Link {
			links := s.relayed(harness.SlowLink)
			links[0].Cap = limit
			return links
		})
		s.Receiver.ends(transport.ErrTimeout)
		links := s.Sender.ends(transport.ErrTimeout).Links
		if used := links[0].WireBytes + links[1].WireBytes; used < limit/2 || used > limit+limit/20 {
			t.Errorf("a cap of %d let %d bytes through: %+v", limit, used, links)
		}
	})
}

func TestATunnelMayBeTheOnlyLink(t *testing.T) {
	t.Parallel()
	s := newCallSetup(t, false, noise(mib))
	s.tunnelled(func() []transport.Link { return nil })
	s.succeeds()
}

func TestAnotherUdmOnTheDirectPortDoesNotEndATransferThatHasATunnel(t *testing.T) {
	t.Parallel()
	stranger := newCallSetup(t, false, nil)
	stranger.config.Key = transport.NewKey()
	stranger.listen()
	s := newCallSetup(t, false, noise(kib))
	in, farOut, err := os.Pipe()
	noError(t, err)
	farIn, out, err := os.Pipe()
	noError(t, err)
	s.config.Tunnel = pipeEnd{in, out}
	s.dial(transport.Link{Address: stranger.Address})
	s.Sender.untilLinkIs(0, transport.LinkDown)
	time.Sleep(2500 * time.Millisecond) // A wrong key ends a transfer whose other links are silent for 2 s.
	s.config.Tunnel = pipeEnd{farIn, farOut}
	s.listen()
	if sent, _ := s.succeeds(); !strings.Contains(sent.Links[0].Reason, "another udm") {
		t.Errorf("the direct link is %+v", sent.Links[0])
	}
}
