package socket

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// hangTimeout is reached only if a test hangs.
const hangTimeout = 30 * time.Second

// A listener has small buffers, which its branches inherit.
type listener struct {
	*offloadConn
	t *testing.T
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listen(t *testing.T, network, address string) listener {
	s, err := System{}.ListenUDP(t.Context(), Options{Network: network, Address: address})
	if errors.Is(err, syscall.EADDRNOTAVAIL) || errors.Is(err, syscall.EAFNOSUPPORT) {
		t.Skip("this machine has no IPv6")
	}
	must(t, err)
	t.Cleanup(func() { _ = s.Conn.Close() })
	if s.Separate == nil {
		t.Skip("this kernel has no UDP_GRO")
	}
	l := listener{s.Conn.(*offloadConn), t}
	must(t, errors.Join(l.SetReadBuffer(16<<10), l.SetWriteBuffer(16<<10), l.SetDeadline(time.Now().Add(hangTimeout))))
	return l
}

// A caller is a socket that has dialled a listener, and so hears only from the address it dialled.
type caller struct {
	*net.UDPConn
	listener listener
	address  *net.UDPAddr // as the listener sees it
}

func (l listener) at(ip string) *net.UDPAddr {
	return net.UDPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(ip), addrPort(l.LocalAddr()).Port()))
}

func (l listener) call(ip string) caller {
	conn, err := net.DialUDP("udp", nil, l.at(ip))
	if err != nil && !l.at(ip).AddrPort().Addr().Is4() {
		l.t.Skip("this machine has no IPv6")
	}
	must(l.t, err)
	l.t.Cleanup(func() { _ = conn.Close() })
	must(l.t, conn.SetDeadline(time.Now().Add(hangTimeout)))
	c := caller{UDPConn: conn, listener: l}
	c.say("hello")
	c.address = l.hears("hello")
	return c
}

func (l listener) next() (string, *net.UDPAddr) {
	l.t.Helper()
	batch := []ipv4.Message{{Buffers: [][]byte{make([]byte, 1500)}, OOB: make([]byte, 128)}}
	_, err := l.ReadBatch(batch, 0)
	must(l.t, err)
	return string(batch[0].Buffers[0][:batch[0].N]), batch[0].Addr.(*net.UDPAddr)
}

func (l listener) hears(want string) *net.UDPAddr {
	l.t.Helper()
	got, from := l.next()
	if got != want {
		l.t.Fatalf("got %q, want %q", got, want)
	}
	return from
}

// send writes from a local address, as quic-go does.
func (l listener) send(text string, from, to *net.UDPAddr) {
	l.t.Helper()
	oob := (&ipv6.ControlMessage{Src: from.IP}).Marshal()
	if from.IP.To4() != nil {
		oob = (&ipv4.ControlMessage{Src: from.IP}).Marshal()
	}
	_, _, err := l.WriteMsgUDP([]byte(text), oob, to)
	must(l.t, err)
}

func (c caller) say(text string) {
	_, err := c.Write([]byte(text))
	must(c.listener.t, err)
}

// separate gives the caller a branch, until leave returns.
func (c caller) separate() (leave func()) {
	ctx, cancel := context.WithCancel(c.listener.t.Context())
	c.listener.separate(ctx, c.RemoteAddr(), c.address)
	return func() {
		cancel()
		for deadline := time.Now().Add(hangTimeout); c.listener.branches.of(c.address) != nil; time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				c.listener.t.Fatal("the branch stays")
			}
		}
	}
}

// converses checks that a packet gets through each way.
func (c caller) converses() {
	t := c.listener.t
	t.Helper()
	c.say("question")
	if from := c.listener.hears("question"); from.AddrPort() != c.address.AddrPort() {
		t.Errorf("%v has become %v", c.address.AddrPort(), from.AddrPort())
	}
	c.listener.send("answer", c.RemoteAddr().(*net.UDPAddr), c.address)
	buffer := make([]byte, 100)
	if n, err := c.Read(buffer); string(buffer[:n]) != "answer" {
		t.Errorf("got %q and %v", buffer[:n], err)
	}
}

func TestAPeerCannotTellThatItHasABranch(t *testing.T) {
	for _, c := range []struct{ network, address, dialled string }{
		{"udp", ":0", "127.0.0.2"}, {"udp4", ":0", "127.0.0.2"}, {"udp4", "127.0.0.3:0", "127.0.0.3"}, {"udp", ":0", "::1"}, {"udp6", "[::1]:0", "::1"},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			l := listen(t, c.network, c.address)
			peer := l.call(c.dialled)
			peer.say("first")
			peer.say("second")
			leave := peer.separate()
			if l.branches.of(peer.address) == nil {
				t.Fatal("there is no branch")
			}
			peer.say("third")
			for _, text := range []string{"first", "second", "third"} {
				l.hears(text)
			}
			peer.converses()
			l.call(c.dialled).converses()
			if _, err := (System{}).ListenUDP(t.Context(), Options{Network: c.network, Address: l.LocalAddr().String()}); !IsInUse(err) {
				t.Errorf("a second listener got %v", err)
			}
			leave()
			peer.converses()
		})
	}
}

func TestABranchIsLikeTheTrunk(t *testing.T) {
	l := listen(t, "udp4", ":0")
	must(t, control(l.outlet.raw, func(fd uintptr) error {
		return unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_PROBE)
	}))
	peer := l.call("127.0.0.1")
	peer.separate()
	describe := func(o *outlet) (text string) {
		must(t, o.raw.Control(func(fd uintptr) {
			discovery, _ := unix.GetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_MTU_DISCOVER)
			offload, _ := unix.GetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO)
			text = fmt.Sprint(receiveBuffer.size(int(fd)), sendBuffer.size(int(fd)), discovery, offload)
		}))
		return text
	}
	if got, want := describe(&l.branches.of(peer.address).outlet), describe(&l.outlet); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestABurstOverflowsOnlyItsOwnBuffer(t *testing.T) {
	l := listen(t, "udp4", ":0")
	loud, quiet, stranger := l.call("127.0.0.1"), l.call("127.0.0.1"), l.call("127.0.0.1")
	loud.separate()
	quiet.separate()
	for range 500 {
		loud.say("noise")
		stranger.say("noise")
	}
	quiet.say("signal")
	for text := ""; text != "signal"; {
		text, _ = l.next()
	}
}

func TestICMPErrorsOnABranchDoNoHarm(t *testing.T) {
	l := listen(t, "udp4", ":0")
	gone, other := l.call("127.0.0.1"), l.call("127.0.0.1")
	gone.separate()
	must(t, gone.Close())
	for writes := range 4 { // The error goes to the next write, or else to the next read.
		for range writes {
			l.send("anyone?", l.at("127.0.0.1"), gone.address)
		}
		other.converses()
	}
}

func TestBranchesAreBoundedAndEndWithTheListener(t *testing.T) {
	l := listen(t, "udp4", ":0")
	for range maxPeers + 2 {
		peer := l.call("127.0.0.1")
		peer.separate()
		peer.converses()
	}
	if len(l.branches.peers) != maxPeers {
		t.Errorf("there are %d branches", len(l.branches.peers))
	}
	must(t, l.SetReadDeadline(time.Now()))
	if _, err := l.ReadBatch(nil, 0); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("past the deadline, a read got %v", err)
	}
	branches := slices.Collect(maps.Values(l.branches.peers))
	must(t, l.Close())
	if err := branches[0].file.Close(); !errors.Is(err, os.ErrClosed) {
		t.Errorf("a branch was left open: %v", err)
	}
}

// Packets for a neighbour that does not answer wait in the kernel, as they do at an interface that
// has stopped. Here they wait for an hour, so a write that waited with them would hang.
func TestAStoppedInterfaceHoldsUpNobodyElse(t *testing.T) {
	if !inOwnNetwork(t) {
		return
	}
	const commands = `ip link set lo up; ip link add lte type veth peer tower; ip link set lte up; ip link set tower up
		ip addr add 10.2.0.2/24 dev lte; echo 3600000 >/proc/sys/net/ipv4/neigh/lte/retrans_time_ms`
	if output, err := exec.Command("sh", "-ec", commands).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	l := listen(t, "udp4", ":0")
	known := l.call("127.0.0.1")
	known.separate()
	local, peer, dialling := l.at("10.2.0.2"), &net.UDPAddr{IP: net.IP{10, 2, 0, 1}, Port: 1}, &net.UDPAddr{IP: net.IP{10, 2, 0, 1}, Port: 2}
	l.separate(t.Context(), local, peer)
	for _, to := range []*net.UDPAddr{peer, dialling} {
		for range 500 {
			l.send("stuck", local, to)
		}
		known.converses()
		l.call("127.0.0.1").converses()
	}
	if !l.branches.of(peer).outlet.stalled || len(l.branches.spares) != 2 {
		t.Error("the buffers did not fill up")
	}

	s, err := System{}.ListenUDP(t.Context(), Options{Network: "udp4", Address: ":0", ReplyTracker: new(ReplyTracker)})
	must(t, err)
	dialler := listener{s.Conn.(*offloadConn), t}
	must(t, dialler.SetWriteBuffer(16<<10))
	for range 500 {
		dialler.send("stuck", local, peer)
	}
	must(t, errors.Join(dialler.Close(), l.Close()))
}
