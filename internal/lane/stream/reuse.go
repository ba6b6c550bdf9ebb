package stream

import (
	"context"
	"net"

	"github.com/udmtransfer/udm/internal/lane"
)

// Reopen implements lane.Reusable, as does Hangup. A lane is released when the Closing frames of both
// ends say so, and the next lane's frames simply follow those.
func (c *connection) Reopen(context.Context) (lane.Lane, error) {
	if !c.released {
		return nil, net.ErrClosed
	}
	next := newConnection(c.wire, c.tls, c.handshake)
	next.frames, next.before, next.handshake.Reused = c.frames, c.atRelease, true
	return next, nil
}

func (c *connection) Hangup() int64 {
	idle := c.wire.counters().Sub(c.atRelease)
	c.wire.close(true)
	return idle.WireOut + idle.WireIn
}
