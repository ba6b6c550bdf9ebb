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

func (s side) String() string { return [...]string{"sender", "receiver"}[s] }

// A message is an event from one end. If last is set, the end has returned this status and error.
type message struct {
	from  side
	index int // among the listeners
	transport.Event
	last bool
}

// ends runs the real senders and the real receiver. They all report on messages, which the owner
// must read until running is zero. If the receiver dials, the senders are its mirrors.
type ends struct {
	dialler     side
	config      transport.Config
	source      transport.Source
	destination transport.Destination
	messages    chan message

	running int
	stop    context.CancelFunc
	ctx     context.Context
}

// listen starts a listener on each address, and returns the addresses that were bound.
func (e *ends) listen(ctx context.Context, addresses []string) (taken []string, err error) {
	e.ctx, e.stop = context.WithCancel(ctx)
	for i, address := range addresses {
		config := e.config
		config.Listen, config.Serve = []string{address}, e.dialler == receiver
		e.start(1-e.dialler, i, config)
		for len(taken) == i {
			switch m := <-e.messages; {
			case m.last:
				e.running--
				return nil, m.Err
			case m.Kind == transport.EventListening:
				taken = append(taken, m.Addresses[0])
			}
		}
	}
	return taken, nil
}

func (e *ends) dial(links []transport.Link) {
	config := e.config
	if e.dialler == receiver {
		config.Mirrors = links
	} else {
		config.Links = links
	}
	e.start(e.dialler, 0, config)
}

func (e *ends) start(from side, index int, config transport.Config) {
	e.running++
	config.BlockEvents = from == receiver
	config.OnEvent = func(event transport.Event) { e.messages <- message{from, index, event, false} }
	go func() {
		var last transport.Event
		if from == receiver {
			last.Status, last.Err = transport.Receive(e.ctx, config, e.destination)
		} else {
			last.Status, last.Err = transport.Send(e.ctx, config, e.source)
		}
		e.messages <- message{from, index, last, true}
	}()
}

func (e *ends) isMirror(s side) bool { return s == sender && e.dialler == receiver }

// close stops whatever still runs, and waits for it.
func (e *ends) close() {
	e.stop()
	for e.running > 0 {
		if m := <-e.messages; m.last {
			e.running--
		}
	}
}
