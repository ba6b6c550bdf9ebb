package server

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/relay/message"
	"github.com/udmtransfer/udm/internal/relay/registry"
	"github.com/udmtransfer/udm/internal/support/workers"
)

const (
	// strangerTime is how long a connection has to become a leg or a stream.
	strangerTime = 15 * time.Second
	// stallTime ends a stream whose one end takes nothing, or does not close after the other has.
	stallTime = time.Minute
	// streamBuffer is the memory for each direction of a stream.
	streamBuffer = 16 << 10
)

func (s *Server) accept(ctx context.Context, listener net.Listener) {
	for ctx.Err() == nil {
		accepted, err := listener.Accept()
		if err != nil { // Descriptors may have run out.
			s.conns.evict()
			workers.Sleep(ctx, errorPause)
			continue
		}
		life, end := context.WithCancel(ctx)
		c := &conn{Conn: accepted, end: end, done: life.Done(), queue: make(chan []byte, maxQueued)}
		context.AfterFunc(life, func() { _ = c.Close() }) // The kernel still sends what it has taken.
		if !s.conns.add(c) {
			end()
			continue
		}
		s.workers.Go(func() { s.serve(c) })
		s.workers.Go(c.writeQueue)
	}
}

// serve reads a connection's messages, and then carries its stream if it is a dialler's.
func (s *Server) serve(c *conn) {
	defer func() {
		c.end()
		s.conns.remove(c)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.registry.Closed(c.number)
	}()
	var result registry.Result
	from := registry.Peer{Addr: socket.Plain(c.RemoteAddr()), Conn: c.number}
	_ = c.SetReadDeadline(time.Now().Add(strangerTime)) // Here and below, this fails only if the next read does.
	for {
		packet, err := message.ReadFrame(c)
		if other := c.joined.Load(); err == nil && len(packet) == 0 && other != nil {
			s.carry(c, other)
		}
		if err != nil || len(packet) == 0 {
			return
		}
		s.decide(from, packet, &result)
		if result.Join != 0 {
			s.join(c, &result)
			return
		}
		if s.send(result.Sends); result.Leg {
			s.conns.trust(c)
			_ = c.SetReadDeadline(time.Now().Add(registry.LegTime))
		}
	}
}

// join hands a listener's connection to the dialler's goroutine, and waits until that is done with it.
func (s *Server) join(c *conn, result *registry.Result) {
	dialler := s.conns.find(result.Join)
	if dialler == nil || !dialler.joined.CompareAndSwap(nil, c) {
		return
	}
	s.conns.trust(c)
	s.conns.trust(dialler)
	s.send(result.Sends)
	select {
	case <-c.done:
	case <-dialler.done:
	}
}

// carry passes bytes both ways until both directions have ended.
func (s *Server) carry(a, b *conn) {
	_, _ = a.SetReadDeadline(time.Time{}), b.SetReadDeadline(time.Time{})
	var back sync.WaitGroup
	back.Go(func() { s.copy(a, b) })
	s.copy(b, a)
	back.Wait()
}

// copy passes on the end of a stream too, since the ends wait for each other's last words.
func (s *Server) copy(to, from *conn) {
	buffer := make([]byte, streamBuffer)
	var err error
	for n := 0; err == nil; {
		if n, err = from.Read(buffer); n > 0 {
			_ = to.SetWriteDeadline(time.Now().Add(stallTime))
			_, failed := to.Write(buffer[:n])
			s.streamBytes.Add(int64(n))
			err = errors.Join(failed, err)
		}
	}
	if half, ok := to.Conn.(interface{ CloseWrite() error }); ok && errors.Is(err, io.EOF) && half.CloseWrite() == nil {
		_ = to.SetReadDeadline(time.Now().Add(stallTime))
		return
	}
	to.end()
	from.end()
}
