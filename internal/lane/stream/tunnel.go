package stream

import (
	"io"
	"net"
	"time"
)

// Over gives deadlines to a tunnel that has none. Closing the result closes the tunnel,
// whose Close must end its reads and writes, or else leave them to the end of the process.
func Over(tunnel io.ReadWriteCloser) net.Conn {
	near, far := net.Pipe()
	c := &tunnelConn{Conn: near, tunnel: tunnel, flushed: make(chan struct{})}
	// The lane learns of any error by the end of its stream.
	go func() {
		_, _ = io.Copy(far, struct{ io.Reader }{tunnel})
		_ = far.Close()
	}()
	go func() {
		defer close(c.flushed)
		_, _ = io.Copy(struct{ io.Writer }{tunnel}, far)
		_, _ = io.Copy(io.Discard, far) // what has come is still to be read
	}()
	return c
}

type tunnelConn struct {
	net.Conn
	tunnel  io.Closer
	flushed chan struct{}
}

func (c *tunnelConn) Close() error {
	const patience = 100 * time.Millisecond
	_ = c.Conn.Close() // never fails
	select {
	case <-c.flushed:
	case <-time.After(patience):
	}
	return c.tunnel.Close()
}
