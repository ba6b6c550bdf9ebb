package emulator

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"
)

// listenBacklog is how many connections may wait for Accept. Further dials get no answer.
const listenBacklog = 128

// A TCP is a small model of TCP between the two hosts of a Network. Its segments share
// the links' queues, losses and outages with the hosts' UDP packets.
//
// A connection takes a round trip to open, and a port with no listener refuses it. Bytes
// arrive in order. A segment is sent again when a later one is acknowledged first, or after
// a timeout that doubles. The congestion window is Reno's, and a Write waits while 32 KiB
// are unsent.
//
// The model has no BBR or Cubic, so random loss slows it more than it slows Linux. It takes
// reordering for loss. It has no pacing, delayed acknowledgements, keep-alives or discovery
// of the MTU. It advertises no window: a receiver whose buffer is full drops segments. Its
// connections are no *net.TCPConn, so they have no socket options and no kernel's counters.
type TCP struct {
	mu        sync.Mutex
	listeners map[tcpPort]*tcpListener
	lastPort  uint16
}

// A tcpPort is a port of one host, on all of its links.
type tcpPort struct {
	host *Host
	port uint16
}

// Listen opens a port on all links of a host. Only the port of address counts, and it must not be 0.
func (t *TCP) Listen(host *Host, address string) (net.Listener, error) {
	local, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	at := tcpPort{host, uint16(local.Port)}
	if t.listeners[at] != nil {
		return nil, fmt.Errorf("port %d: %w", at.port, syscall.EADDRINUSE)
	}
	if t.listeners == nil {
		t.listeners = make(map[tcpPort]*tcpListener)
	}
	t.listeners[at] = &tcpListener{tcp: t, at: at, backlog: make(chan *tcpConn, listenBacklog), closed: make(chan struct{})}
	return t.listeners[at], nil
}

// Dial connects from a host to its peer, over the link that has the address. Unless it
// gets an answer, it tries until ctx ends.
func (t *TCP) Dial(ctx context.Context, host *Host, to netip.AddrPort) (net.Conn, error) {
	for link := range host.pipes {
		if to.Addr().Unmap() == host.peer.Addr(link) {
			return t.dial(ctx, host, link, to)
		}
	}
	return nil, syscall.EHOSTUNREACH
}

func (t *TCP) dial(ctx context.Context, host *Host, link int, to netip.AddrPort) (net.Conn, error) {
	t.mu.Lock()
	t.lastPort++
	from := netip.AddrPortFrom(host.Addr(link), t.lastPort|1<<15)
	t.mu.Unlock()
	client, server := newTCPConn(host.pipes[link], from, to), newTCPConn(host.peer.pipes[link], to, from)
	client.peer, server.peer = server, client

	answers := make(chan bool, 1)
	accepted := false // only the goroutine of the client's Pipe uses this
	takeSYN := func() {
		if !accepted {
			listening, room := t.offer(tcpPort{host.peer, to.Port()}, server)
			if accepted = room; listening && !room {
				return
			}
		}
		answer := accepted
		server.transmit(0, func() {
			select {
			case answers <- answer:
			default:
			}
		})
	}
	for wait := firstTimeout; ; wait = min(2*wait, longestTimeout) {
		client.transmit(0, takeSYN)
		select {
		case open := <-answers:
			if !open {
				return nil, syscall.ECONNREFUSED
			}
			return client, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(wait):
		}
	}
}

// offer puts a connection into the backlog of a port, if that has a listener and room.
func (t *TCP) offer(at tcpPort, conn *tcpConn) (listening, room bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	l := t.listeners[at]
	if l == nil {
		return false, false
	}
	select {
	case l.backlog <- conn:
		return true, true
	default:
		return true, false
	}
}

type tcpListener struct {
	tcp     *TCP
	at      tcpPort
	backlog chan *tcpConn
	closed  chan struct{}
}

func (l *tcpListener) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4zero, Port: int(l.at.port)} }

func (l *tcpListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.backlog:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

// Close also closes the connections that were never accepted.
func (l *tcpListener) Close() error {
	l.tcp.mu.Lock()
	defer l.tcp.mu.Unlock()
	if l.tcp.listeners[l.at] != l {
		return net.ErrClosed
	}
	delete(l.tcp.listeners, l.at)
	close(l.closed)
	for {
		select {
		case conn := <-l.backlog:
			_ = conn.Close() // never fails
		default:
			return nil
		}
	}
}
