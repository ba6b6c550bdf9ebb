package transport

import (
	"context"

	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/wiring"
)

// A call is one call of Send or Receive, with its checked settings.
type call struct {
	config  Config
	machine paths.Machine
	events  *eventQueue
	session session.Config // for each of its sessions
	// smallPackets is as in quic.DialConfig.
	smallPackets bool
}

// newCall takes a Config that has been checked. The caller must close the result.
func newCall(config Config) *call {
	c := &call{config: config, machine: wiring.Of(&config).Machine, events: newEventQueue(config.OnEvent)}
	if c.machine == nil {
		c.machine = paths.System()
	}
	c.session = session.Config{Payload: -1, Timeout: config.Timeout, Transfer: 1, Emit: c.events.add, Log: c.events.logger(config.Logger)}
	return c
}

// close waits until every event has been delivered.
func (c *call) close() { c.events.close() }

// waitsForCallers reports a listener that was started by itself, and not by its peer through
// a tunnel. It may wait for days before a transfer begins.
func (c *call) waitsForCallers() bool {
	return c.config.listens() && c.config.Tunnel == nil && wiring.Of(&c.config).Recipient == nil
}

// connect listens or dials, and runs the sessions of this end.
func (c *call) connect(ctx context.Context, side session.Side) (Status, error) {
	if recipient := wiring.Of(&c.config).Recipient; recipient != nil {
		return recipient.Deliver(ctx, c.session, side)
	}
	if c.config.listens() {
		return c.listen(ctx, side)
	}
	return c.dial(ctx, side)
}
