package quic

import (
	"cmp"
	"context"

	quicgo "github.com/quic-go/quic-go"

	"github.com/udmtransfer/udm/internal/lane"
)

// Each lane of a connection is a stream of its own. A lane is released by resetting its stream with
// this code, which QUIC repeats until it has arrived.
var releasedCode = quicgo.StreamErrorCode(lane.Released.Code)

func (c *connection) release() {
	c.stream.CancelWrite(releasedCode)
	c.stream.CancelRead(releasedCode)
	c.atRelease = c.totals().Counters
}

// Reopen implements lane.Reusable, as does Hangup.
func (c *connection) Reopen(ctx context.Context) (_ lane.Lane, err error) {
	var stream *quicgo.Stream
	if c.accepted {
		stream, err = c.conn.AcceptStream(ctx)
	} else {
		stream, err = c.conn.OpenStream()
	}
	if err != nil {
		return nil, err
	}
	next := &connection{conn: c.conn, stream: stream, socket: c.socket, accepted: c.accepted, overhead: c.overhead, handshake: c.handshake, before: c.atRelease, extra: c.extra}
	next.handshake.Reused, next.handshake.RTT = true, cmp.Or(c.totals().Min, c.handshake.RTT)
	next.begin()
	return next, nil
}

func (c *connection) Hangup() int64 {
	closeConn(c.conn, lane.Retired)
	idle := c.totals().Sub(c.atRelease)
	return idle.WireOut + idle.WireIn
}
