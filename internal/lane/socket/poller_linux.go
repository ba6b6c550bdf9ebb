package socket

import (
	"errors"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// readsPerPoll is how many reads may pass before the poller looks for other sockets with data.
	readsPerPoll = 16
	// maxBacklog bounds the reads that go to the first socket alone after another was added.
	maxBacklog = 256
)

// A poller reads several sockets as one. They are in an epoll instance, on which Go waits as on a
// socket, so a packet passes through no further goroutine or queue.
type poller struct {
	file  *os.File // the epoll instance, which also has the read deadline
	raw   syscall.RawConn
	first syscall.RawConn
	// backlog is how many more reads go to the first socket, unless it is empty sooner. What a
	// peer sent before it had its own socket waits there, and QUIC would take reordering for loss.
	backlog atomic.Int32

	mu      sync.Mutex
	sockets map[int32]syscall.RawConn // by descriptor

	// The reading goroutine owns these.
	ready  []syscall.RawConn // take turns, until each is found empty
	reads  int               // since the last poll
	events [32]unix.EpollEvent
}

func newPoller(first syscall.RawConn) (*poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	err = unix.SetNonblock(fd, true) // or else Go would not wait on it
	p := &poller{file: os.NewFile(uintptr(fd), "epoll"), first: first, sockets: make(map[int32]syscall.RawConn)}
	if err == nil {
		p.raw, err = p.file.SyscallConn()
	}
	if err = errors.Join(err, p.file.SetReadDeadline(time.Time{})); err == nil {
		err = p.add(first)
	}
	if err != nil {
		_ = p.file.Close()
		return nil, err
	}
	return p, nil
}

func (p *poller) add(socket syscall.RawConn) error {
	p.backlog.Store(maxBacklog)
	return p.change(unix.EPOLL_CTL_ADD, socket)
}

// remove must come before a socket is closed.
func (p *poller) remove(socket syscall.RawConn) {
	_ = p.change(unix.EPOLL_CTL_DEL, socket) // fails only if the poller is closed
}

func (p *poller) change(operation int, socket syscall.RawConn) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return control(socket, func(fd uintptr) error {
		delete(p.sockets, int32(fd))
		err := control(p.raw, func(epoll uintptr) error {
			return unix.EpollCtl(int(epoll), operation, int(fd), &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)})
		})
		if err == nil && operation == unix.EPOLL_CTL_ADD {
			p.sockets[int32(fd)] = socket
		}
		return err
	})
}

// read is ReadMsgUDPAddrPort for all the sockets.
func (p *poller) read(buffer, oob []byte) (n, oobn, flags int, from netip.AddrPort, err error) {
	// The error of one socket means that it is empty or closed, or that an ICMP message came. Anyone
	// can forge such a message, and QUIC finds out by itself whether a peer has gone.
	receive := func(socket syscall.RawConn) bool {
		return control(socket, func(fd uintptr) (err error) {
			var address syscall.Sockaddr
			n, oobn, flags, address, err = recvmsg(fd, buffer, oob)
			from = addrPortOf(address)
			return err
		}) == nil
	}
	err = p.raw.Read(func(epoll uintptr) bool {
		for p.hasReady(int(epoll)) {
			if p.backlog.Load() > 0 {
				if p.backlog.Add(-1); receive(p.first) {
					return true
				}
				p.backlog.Store(0)
			}
			turn := p.reads % len(p.ready)
			if receive(p.ready[turn]) {
				p.reads++
				return true
			}
			p.ready = slices.Delete(p.ready, turn, turn+1)
		}
		return false
	})
	return n, oobn, flags, from, err
}

// hasReady reports whether any socket may have data, and asks the kernel if that is due.
func (p *poller) hasReady(epoll int) bool {
	if len(p.ready) > 0 && p.reads < max(readsPerPoll, len(p.ready)) {
		return true
	}
	n := epollReady(epoll, p.events[:])
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ready, p.reads = p.ready[:0], 0
	for _, event := range p.events[:n] {
		if socket := p.sockets[event.Fd]; socket != nil {
			p.ready = append(p.ready, socket)
		}
	}
	return len(p.ready) > 0
}
