package paths

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/lane/stream"
	"github.com/udmtransfer/udm/internal/relay"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A dialer is a lane.Dialer that chooses its address and its protocol at its first Dial.
type dialer struct {
	set     *Set
	link    Link
	attempt session.Attempt

	once        sync.Once
	err         error
	destination socket.Destination
	host        socket.Dialer
	caller      atomic.Pointer[relay.Caller] // the host, if the link leads to a relay
	tls         *tls.Config                  // has a hint of its own, so that no two sockets can be linked by theirs
	reopened    atomic.Pointer[lane.Lane]    // from a Pool, for the next Dial
	tunnelOnly  bool                         // the address is loopback, and is acceptable only as a tunnel to another machine
	several     atomic.Bool
	quic        atomic.Pointer[quic.Dialer]
	chosen      atomic.Pointer[event.Protocol]
	tcpDials    atomic.Int64
	tcpAnswered atomic.Pointer[time.Time]
}

func (d *dialer) Dial(ctx context.Context) (lane.Lane, error) {
	defer d.noteAnswer()
	if kept := d.reopened.Swap(nil); kept != nil {
		return *kept, nil
	}
	d.once.Do(func() { d.err = d.open(ctx) })
	if d.err != nil {
		return nil, d.err
	}
	conn, err := d.dial(ctx)
	switch d.suspectNAT(err); {
	case d.set.options.Tunnel != nil && errors.Is(err, fault.Key): // The tunnel decides whether the keys match.
		return nil, lane.ErrStranger
	case !d.tunnelOnly || errors.Is(err, lane.ErrNoAnswer):
		return conn, err
	case err != nil:
		return nil, lane.ErrLocal
	case !d.set.isOtherMachine(conn.Handshake().Machine):
		conn.Close(lane.Retired)
		return nil, lane.ErrLocal
	}
	return conn, nil
}

func (d *dialer) dial(ctx context.Context) (conn lane.Lane, err error) {
	protocol := d.attempt.Only
	if chosen := d.chosen.Load(); chosen != nil {
		protocol = *chosen
	}
	switch protocol {
	case event.TCP:
		conn, err = d.dialTCP(ctx, func() error { return nil })
	case event.QUIC:
		conn, err = d.dialQUIC(ctx)
	default:
		conn, err = race{d.dialQUIC, d.answeredByUDP, d.dialTCP}.run(ctx)
	}
	if err == nil {
		d.chosen.Store(new(conn.Handshake().Protocol))
	}
	return conn, err
}

func (d *dialer) noteAnswer() {
	if caller := d.caller.Load(); caller != nil && caller.Legs() > 0 {
		d.set.answers.add(d.link, caller)
	}
}

func (d *dialer) dialQUIC(ctx context.Context) (lane.Lane, error) {
	if caller := d.caller.Load(); caller != nil {
		if err := caller.Connect(ctx); err != nil {
			return nil, err
		}
	}
	return d.quic.Load().Dial(ctx)
}

func (d *dialer) dialTCP(ctx context.Context, connected func() error) (lane.Lane, error) {
	d.tcpDials.Add(1)
	conn, err := stream.Dial(ctx, d.host, d.destination, d.tls, func() error {
		d.tcpAnswered.Store(new(time.Now()))
		return connected()
	})
	if err != nil && ctx.Err() == nil {
		d.set.options.Log.Debug("no lane over TCP", "link", d.link.Name, "reason", err)
	}
	return conn, err
}

func (d *dialer) open(ctx context.Context) error {
	destination, several, err := d.set.resolve(ctx, d.link, d.attempt.Turn)
	if err != nil {
		return err
	}
	remote := destination.Remote
	d.several.Store(several)
	// In a transfer through ssh, only the far end has the key, so no local listener can interfere.
	if !d.attempt.ListenerKnown && d.set.options.Tunnel == nil && d.set.mustYield(ctx, remote.Addr()) {
		d.tunnelOnly = remote.Addr().IsLoopback()
		if !d.tunnelOnly {
			return lane.ErrLocal
		}
	}
	d.set.options.Log.Info("dialling", "link", d.link.Name, "address", remote)
	if d.destination, d.host = destination, d.set.machine; d.link.Relay {
		o := d.set.options
		call := relay.CallConfig{Key: o.Key, ListenerSends: !o.Sending, Dialler: d.set.id, Slot: d.link.slot, Backup: d.link.Backup}
		d.caller.Store(relay.NewCaller(d.set.machine, d.set.locate(destination), call))
		d.host = d.caller.Load()
	}
	if d.tls = identity.WithHint(d.set.options.QUIC.TLS, d.set.options.Key); d.attempt.Only == event.TCP {
		return nil
	}
	config := d.set.options.QUIC
	config.Destination, config.TLS = d.destination, d.tls
	opened, err := quic.NewDialer(ctx, d.host, config)
	d.quic.Store(opened)
	return err
}

func (d *dialer) HasOtherAddress() bool { return d.several.Load() }

// answeredByUDP counts a relay's answer, since that too shows that UDP gets through.
func (d *dialer) answeredByUDP() time.Time {
	opened, caller := d.quic.Load(), d.caller.Load()
	switch {
	case opened == nil:
		return time.Time{}
	case caller != nil:
		return cmp.Or(opened.AnsweredAt(), caller.AnsweredAt())
	}
	return opened.AnsweredAt()
}

func (d *dialer) AnsweredAt() time.Time {
	if at := d.answeredByUDP(); !at.IsZero() {
		return at
	}
	if at := d.tcpAnswered.Load(); at != nil {
		return *at
	}
	return time.Time{}
}

func (d *dialer) FailedDialBytes(waited time.Duration) int64 {
	const synBytes = 80 // one SYN is sent about every second
	bytes := min(1, d.tcpDials.Load()) * synBytes * int64(1+waited/time.Second)
	caller := d.caller.Load()
	if caller != nil {
		out, in := caller.TakeExtra(d.destination.Remote)
		bytes += out + in
	}
	if opened := d.quic.Load(); opened != nil && (caller == nil || caller.Connected()) {
		bytes += opened.FailedDialBytes(waited)
	}
	return bytes
}

func (d *dialer) Close() {
	if kept := d.reopened.Swap(nil); kept != nil {
		(*kept).Close(lane.Retired)
	}
	if opened := d.quic.Load(); opened != nil {
		opened.Close()
	}
}
