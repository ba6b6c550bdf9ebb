package server

import (
	"context"
	"net"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/udmtransfer/udm/internal/relay/message"
)

const (
	// MaxConnections bounds the TCP connections. A leg has one, and a stream has two.
	MaxConnections = 4096
	// maxStrangers bounds those of them that no listener has vouched for.
	maxStrangers = 1024
	// maxQueued bounds the messages that wait to be written to one connection.
	maxQueued = 64
)

// A conn is a TCP connection. It carries messages until it is joined to another.
type conn struct {
	net.Conn
	number uint64
	end    context.CancelFunc // closes it
	done   <-chan struct{}    // is closed by end
	queue  chan []byte
	joined atomic.Pointer[conn] // the listener's connection, if this is a dialler's
}

func (c *conn) post(packet []byte) {
	select {
	case c.queue <- message.Frame(packet):
	default:
	}
}

func (c *conn) writeQueue() {
	for {
		select {
		case <-c.done:
			return
		case frame := <-c.queue:
			if _, err := c.Write(frame); err != nil {
				c.end()
			}
		}
	}
}

// conns is the table of connections. The zero value is ready, and it is safe for concurrent use.
type conns struct {
	mu        sync.Mutex
	byNumber  map[uint64]*conn
	strangers []*conn // oldest first
	last      uint64
}

// add numbers a connection, and reports whether there was room. Anyone can hold connections open at
// no cost, so the oldest stranger makes room for a new one.
func (t *conns) add(c *conn) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if (len(t.strangers) >= maxStrangers || len(t.byNumber) >= MaxConnections) && !t.evictLocked() {
		return false
	}
	if t.byNumber == nil {
		t.byNumber = make(map[uint64]*conn)
	}
	t.last++
	c.number, t.byNumber[t.last], t.strangers = t.last, c, append(t.strangers, c)
	return true
}

func (t *conns) evict() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.evictLocked()
}

func (t *conns) evictLocked() bool {
	if len(t.strangers) == 0 {
		return false
	}
	oldest := t.strangers[0]
	oldest.end()
	delete(t.byNumber, oldest.number)
	t.strangers = slices.Delete(t.strangers, 0, 1)
	return true
}

// trust keeps a connection from being evicted.
func (t *conns) trust(c *conn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.strangers = slices.DeleteFunc(t.strangers, func(other *conn) bool { return other == c })
}

func (t *conns) remove(c *conn) {
	t.trust(c)
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.byNumber, c.number)
}

// find returns nil for a connection that has ended.
func (t *conns) find(number uint64) *conn {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byNumber[number]
}

func (t *conns) count() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.byNumber)
}
