package remote

import (
	"net/netip"
	"sync"

	"github.com/udmtransfer/udm/internal/lane/socket"
)

// These estimates are of the bytes on the wire in both directions, with TCP's acknowledgements.
const (
	// loginBytes is for each host. It allows for a post-quantum key exchange and for several keys being tried.
	loginBytes = 14_000
	// sessionBytes is for a login that joins a shared connection, and attemptBytes for one that reaches no server.
	sessionBytes, attemptBytes = 2500, 500
	// packetOverhead is what ssh, TCP and IP add to a line, and keepAliveBytes is a question with its answer.
	packetOverhead, keepAliveBytes = 200, 300
	// logoutBytes follow the last reading of the kernel's counts, which go with the connection.
	logoutBytes = 1000
)

// A meter reads the kernel's counts of ssh's connection. They include retransmissions, which on a full or lossy
// link can be a large share. It splits them between the tunnels, whose transfers count them, and the rest.
// Goroutines may share it.
type meter struct {
	connection socket.Foreign

	mu        sync.Mutex
	last      socket.Segments
	inTunnels int64
}

func (m *meter) readLocked() (ok bool) {
	now, ok := m.connection.CountSegments()
	if ok {
		m.last = now
	}
	return ok
}

func (m *meter) wireBytes(s socket.Segments) int64 {
	return s.BytesOut + s.BytesIn + (int64(s.Out)+int64(s.In))*socket.TCPHeaders(m.connection.Local.Addr().Is4())
}

// rest returns the connection's bytes that no tunnel has counted.
func (m *meter) rest() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.readLocked()
	return m.wireBytes(m.last) - m.inTunnels
}

// forTunnel returns a function that gives the counts from now on.
func (m *meter) forTunnel() func() (socket.Segments, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.readLocked()
	start, counted := m.last, int64(0)
	return func() (socket.Segments, bool) {
		m.mu.Lock()
		defer m.mu.Unlock()
		ok := m.readLocked()
		since := m.last.Sub(start)
		m.inTunnels, counted = m.inTunnels+m.wireBytes(since)-counted, m.wireBytes(since)
		return since, ok
	}
}

// locate finds ssh's connection. The counts of a shared one include the user's other sessions, so they are used only
// while a transfer runs.
func (l *Login) locate() {
	settings := l.options.Settings
	pid := l.ssh.cmd.Process.Pid
	if settings.shared {
		pid = settings.master
	}
	connection, found := socket.FindForeign(pid)
	if l.source = connection.Local.Addr(); found {
		if m := (&meter{connection: connection}); m.readLocked() {
			l.meter = m
		}
	}
}

// Source returns the local address of ssh's connection. It is the zero Addr unless Options.Metered is set, a Request
// has been answered, and the system tells.
func (l *Login) Source() netip.Addr { return l.source }

// Overhead returns how many bytes the login has sent and received so far, apart from its tunnels.
// Where the kernel does not tell, it is an estimate.
func (l *Login) Overhead() int64 {
	_, interval := l.client.keepAlive(l.options.Timeout)
	switch settings := l.options.Settings; {
	case l.meter != nil && !settings.shared:
		return l.meter.rest() + logoutBytes
	case !l.reached:
		return attemptBytes
	case settings.shared:
		return sessionBytes + l.lineBytes.Load()
	default:
		return loginBytes*int64(1+settings.jumps) + keepAliveBytes*int64(l.ssh.lifetime()/interval) + l.lineBytes.Load()
	}
}
