package session

import (
	"context"
	"sync"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// Offers is the Side of a listener that has files for its receivers only now and then. A receiver
// waits in an idle call. When a transfer is offered to it, that call is answered, and the receiver
// calls again to take the transfer. The zero value is ready, and goroutines may share it.
type Offers struct {
	mu         sync.Mutex
	recipients map[string]*Recipient // those that are open, by the name of their sender
}

// A Recipient is the way to the receivers that have one sender's key.
type Recipient struct {
	// Arrived is signalled when a receiver begins to wait.
	Arrived chan struct{}

	offers *Offers
	name   string
	users  int // guarded by the lock of offers

	mu      workers.Monitor
	waiting int    // idle calls
	offer   *offer // nil unless Deliver is running
}

type offer struct {
	task
	side    Side
	claimed bool
}

// Open returns the Recipient for a sender's name, which the caller must Close.
func (o *Offers) Open(name string) *Recipient {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.recipients == nil {
		o.recipients = make(map[string]*Recipient)
	}
	if o.recipients[name] == nil {
		o.recipients[name] = &Recipient{Arrived: make(chan struct{}, 1), offers: o, name: name}
	}
	o.recipients[name].users++
	return o.recipients[name]
}

// Close undoes one Open.
func (r *Recipient) Close() {
	r.offers.mu.Lock()
	defer r.offers.mu.Unlock()
	if r.users--; r.users == 0 {
		delete(r.offers.recipients, r.name)
	}
}

// Waits reports whether a receiver is waiting.
func (r *Recipient) Waits() (waits bool) {
	r.mu.Do(func() { waits = r.waiting > 0 })
	return waits
}

// Deliver offers a transfer, and returns its outcome. The first receiver to call gets it. Only one
// Deliver may run at a time, and ctx must end when the listener's does.
func (r *Recipient) Deliver(ctx context.Context, config Config, side Side) (status event.Status, err error) {
	finished := make(chan struct{})
	o := &offer{side: side, task: task{ctx: ctx, config: config, done: func(last event.Status, outcome error) {
		status, err = last, outcome
		close(finished)
	}}}
	r.mu.Do(func() { r.offer = o; r.mu.Changed() })
	defer r.mu.Do(func() { r.offer = nil })

	waiting, cancel := context.WithTimeout(ctx, config.Timeout)
	defer cancel()
	_ = r.mu.Await(waiting, func() bool { return o.claimed }) // It may yet be claimed, until it is taken back.
	var claimed bool
	r.mu.Do(func() { claimed, o.claimed = o.claimed, true })
	switch {
	case claimed:
		<-finished
		return status, err
	case ctx.Err() != nil:
		return event.Status{}, fault.Interrupted.Wrap(ctx.Err())
	}
	return event.Status{}, fault.Timeout.Errorf("the receiver did not call for its files within %v; they are offered again when it is back", config.Timeout)
}

// await is the Work of an idle call. It returns nil when there is an offer to claim. While an offer
// is being sent to another call, it now and then calls evict.
func (o *Offers) await(ctx context.Context, name string, evict func()) error {
	r := o.Open(name)
	defer r.Close()
	r.mu.Do(func() { r.waiting++ })
	defer r.mu.Do(func() { r.waiting-- })
	workers.Signal(r.Arrived)
	for {
		var taken bool
		err := r.mu.Await(ctx, func() bool {
			taken = r.offer != nil && r.offer.claimed
			return r.offer != nil
		})
		if err != nil || !taken {
			return err
		}
		evict()
		workers.Sleep(ctx, link.PulseInterval)
	}
}

// claim takes the transfer that is offered to a caller, if there is one.
func (o *Offers) claim(call Call) (t task, ok bool) {
	r := o.Open(call.Sender.Name)
	defer r.Close()
	r.mu.Do(func() {
		if ok = r.offer != nil && !r.offer.claimed; ok {
			r.offer.claimed, t = true, r.offer.task
			t.role, t.work = r.offer.side.NewRole(Call{Sender: call.Sender, Memory: call.Memory})
			r.mu.Changed()
		}
	})
	return t, ok
}

// NewRole implements Side for a caller that finds no offer.
func (*Offers) NewRole(Call) (Role, Work) {
	return emptyRole{}, func(context.Context) error {
		return fault.Refused.Errorf("the files that were offered have gone meanwhile, perhaps to another receiver with the same key")
	}
}

// Restartable implements Side.
func (*Offers) Restartable() error { return nil }

// An emptyRole takes part in a transfer that ends before it begins.
type emptyRole struct{ idleRole }

func (emptyRole) Greeted(*framing.Hello) error { return nil }
