package demo

import (
	"context"

	"github.com/udmtransfer/udm/transport"
)

// A side is one end of the transfer.
type side int

const (
	sender side = iota
	receiver
)

// A message is an event of one end, or its last word: its status and error.
type message struct {
	from side
	transport.Event
	last bool
}

// ends runs the real sender and receiver. Both report on one channel, which
// their owner must read until running is zero.
type ends struct {
	config      transport.Config
	source      transport.Source
	destination transport.Destination
	messages    chan message

	running int
	stop    context.CancelFunc
	ctx     context.Context
}

// listen starts the receiver, and returns its address once it has one.
func (e *ends) listen(ctx context.Context, address string) (string, error) {
	e.ctx, e.stop = context.WithCancel(ctx)
	config := e.config
	config.Listen, config.BlockEvents = []string{address}, true
	e.start(receiver, config, func(c transport.Config) (transport.Status, error) {
		return transport.Receive(e.ctx, c, e.destination)
	})
	for {
		m := <-e.messages
		if m.last {
			e.running--
			return "", m.Err
		}
		if m.Kind == transport.EventListening {
			return m.Addresses[0], nil
		}
	}
}

// dial starts the sender.
func (e *ends) dial(links []transport.Link) {
	config := e.config
	config.Links = links
	e.start(sender, config, func(c transport.Config) (transport.Status, error) {
		return transport.Send(e.ctx, c, e.source)
	})
}

func (e *ends) start(from side, config transport.Config, run func(transport.Config) (transport.Status, error)) {
	e.running++
	config.OnEvent = func(event transport.Event) { e.messages <- message{from: from, Event: event} }
	go func() {
		status, err := run(config)
		e.messages <- message{from, transport.Event{Status: status, Err: err}, true}
	}()
}

// close stops whatever still runs, and waits for it.
func (e *ends) close() {
	e.stop()
	for e.running > 0 {
		if m := <-e.messages; m.last {
			e.running--
		}
	}
}
