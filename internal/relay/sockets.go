package relay

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/relay/message"
)

// sockets are those of one link or leg: one for IPv4 and one for IPv6, where it has such an address.
// One of them talks to the relay, and both look for a direct path. One goroutine opens and closes
// them, and any may write.
type sockets struct {
	host socket.Dialer
	// receive is called by one goroutine for each socket. The message is valid until it returns.
	receive func(m message.Message, size int, from netip.AddrPort)
	// failed is told of ICMP errors on the relay's socket, until that has had a packet.
	failed func(error)

	byFamily    [2]atomic.Pointer[udpSocket]
	smallBuffer bool
	readers     sync.WaitGroup
}

type udpSocket struct {
	*socket.Packets
	index  int
	bound  netip.Addr // the zero Addr for all addresses
	own    atomic.Pointer[netip.Addr]
	closed atomic.Bool
}

func familyOf(addr netip.Addr) int {
	if addr.Is4() {
		return 0
	}
	return 1
}

// open brings the sockets into line with a place. It keeps those that still fit, and with them their
// direct paths. Only a failure of the relay's socket is an error.
func (s *sockets) open(ctx context.Context, p Place) error {
	var errs [2]error
	for family := range s.byFamily {
		errs[family] = s.openFamily(ctx, p, family)
	}
	return errs[familyOf(p.Remote.Addr())]
}

func (s *sockets) openFamily(ctx context.Context, p Place, family int) error {
	var own netip.Addr
	if at := slices.IndexFunc(p.Own, func(a netip.Addr) bool { return familyOf(a) == family }); at >= 0 {
		own = p.Own[at]
	}
	old, toRelay := s.byFamily[family].Load(), family == familyOf(p.Remote.Addr())
	if old != nil && old.index == p.Index && (!old.bound.IsValid() || slices.Contains(p.Own, old.bound)) {
		old.own.Store(&own)
		return nil
	}
	if s.closeFamily(family); !toRelay && !own.IsValid() {
		return nil
	}
	// An interface has several IPv6 addresses. A firewall lets the other end in only at the one that
	// was sent from, so that must be the one that the other end is told of.
	d := socket.Destination{Remote: netip.AddrPortFrom(netip.IPv4Unspecified(), 0), Bind: p.Bind, Device: p.Device}
	if family == 1 {
		d.Remote, d.Bind = netip.AddrPortFrom(netip.IPv6Unspecified(), 0), own
	}
	options := d.Options()
	options.ReplyTracker = new(socket.ReplyTracker)
	opened, err := s.host.ListenUDP(ctx, options)
	if err != nil {
		return err
	}
	u := &udpSocket{Packets: socket.NewPackets(opened, message.MaxSize), index: p.Index, bound: d.Bind}
	u.own.Store(&own)
	s.byFamily[family].Store(u)
	s.smallBuffer = opened.SmallBuffer
	s.readers.Go(func() { s.read(u, toRelay) })
	return nil
}

func (s *sockets) read(u *udpSocket, toRelay bool) {
	const errorPause = 10 * time.Millisecond
	for {
		packet, from, _, err := u.Read()
		switch {
		case u.closed.Load() || errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			if toRelay {
				s.failed(err)
			}
			time.Sleep(errorPause)
		default:
			if m, ok := message.Parse(packet); ok {
				s.receive(m, len(packet), from)
			}
		}
	}
}

var errNoSocket = errors.New("there is no socket for that family of address")

func (s *sockets) write(packet []byte, to netip.AddrPort) error {
	u := s.byFamily[familyOf(to.Addr())].Load()
	if u == nil {
		return errNoSocket
	}
	return u.Write(packet, to, netip.Addr{})
}

// addresses returns where each socket is on the local network, or the zero AddrPort.
func (s *sockets) addresses() (own [2]netip.AddrPort) {
	for family := range own {
		if u := s.byFamily[family].Load(); u != nil && u.bound.IsValid() {
			own[family] = netip.AddrPortFrom(u.bound, u.Address().Port())
		} else if u != nil && u.own.Load().IsValid() {
			own[family] = netip.AddrPortFrom(*u.own.Load(), u.Address().Port())
		}
	}
	return own
}

func (s *sockets) closeFamily(family int) {
	if u := s.byFamily[family].Swap(nil); u != nil {
		u.closed.Store(true)
		u.Close()
	}
}

// close waits for running calls of receive.
func (s *sockets) close() {
	s.closeFamily(0)
	s.closeFamily(1)
	s.readers.Wait()
}

// sameAddress ignores zones, which the system may give as a name or as a number.
func sameAddress(a, b netip.AddrPort) bool {
	return a.Port() == b.Port() && a.Addr().WithZone("") == b.Addr().WithZone("")
}
