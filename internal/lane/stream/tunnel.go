package stream

import (
	"io"
	"net"
	"time"
)

// TunnelConn turns a tunnel into a net.Conn that has deadlines. Closing the result closes the
// tunnel. The tunnel's Close should end its pending reads and writes; otherwise two goroutines
// remain until the process exits.
func TunnelConn(tunnel io.ReadWriteCloser) net.Conn {
	near, far := net.Pipe()
	c := &tunnelConn{Conn: near, tunnel: tunnel, flushed: make(chan struct{})}
	// The copies ignore errors, because the lane sees any error as the end of its stream.
	go func() {
		_, _ = io.Copy(far, struct{ io.Reader }{tunnel})
		_ = far.Close()
	}()
	go func() {
		defer close(c.flushed)
		_, _ = io.Copy(struct{ io.Writer }{tunnel}, far)
		_, _ = io.Copy(io.Discard, far) // keep writes from blocking, since received data may still have to be read
	}()
	return c
}

type tunnelConn struct {
	net.Conn
	tunnel  io.Closer
	flushed chan struct{}
}

func (c *tunnelConn) Close() error {
	const flushTimeout = 100 * time.Millisecond
	_ = c.Conn.Close() // never fails
	select {
	case <-c.flushed:
	case <-time.After(flushTimeout):
	}
	return c.tunnel.Close()
}
