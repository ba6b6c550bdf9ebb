package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/integration/lab"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/relay"
)

// relay loads a udmrelay that has one processor. The ends are in this process, and send bare packets
// one at a time, as QUIC does there. Real transfers would leave the relay no processor to itself.
func (b *bench) relay() error {
	const during = 5 * time.Second
	for _, load := range []relayLoad{
		{listeners: 1, protocol: event.QUIC, mbit: 500}, {listeners: 1, protocol: event.QUIC, mbit: 1000}, {listeners: 1, protocol: event.TCP, mbit: 1000},
		{listeners: 1000, protocol: event.QUIC}, {listeners: 1000, protocol: event.TCP},
	} {
		var carried, cpu, peak []float64
		if load.during = during; load.mbit == 0 {
			load.during = 45 * time.Second // Each renews its leg twice.
		}
		for range b.runs {
			mbit, usage, err := b.loadRelay(load)
			if err != nil {
				return err
			}
			carried, cpu, peak = append(carried, mbit), append(cpu, 100*usage.CPU/load.during.Seconds()), append(peak, usage.PeakMiB)
		}
		b.printf("a relay with %d listeners by %s, offered %.0f Mbit/s: %.0f Mbit/s arrived; %.1f%% of a processor, %.0f MiB\n",
			load.listeners, load.protocol, load.mbit, lab.Median(carried), lab.Median(cpu), lab.Median(peak))
	}
	return nil
}

// A relayLoad is some listeners, of which the last is sent mbit.
type relayLoad struct {
	listeners int
	protocol  event.Protocol
	mbit      float64
	during    time.Duration
}

func (b *bench) loadRelay(load relayLoad) (mbit float64, usage lab.Usage, err error) {
	relayKey, err := identity.ParseKey(b.Key)
	if err != nil {
		return 0, usage, err
	}
	usage, err = b.WithRelay(b.ctx, func(address netip.AddrPort) error {
		host, place := onlyTo{relay: address}, relay.Place{Destination: socket.Destination{Remote: address}}
		leg := relay.Leg{
			Only:    load.protocol,
			Resolve: func(context.Context, int) (socket.Destination, error) { return place.Destination, nil },
			Locate:  func(socket.Destination) relay.Place { return place },
		}
		var last *relay.Listener
		var key identity.Key
		var warning atomic.Pointer[error]
		for range load.listeners {
			last, key = relay.Listen(relay.ListenConfig{Host: host, RelayKey: relayKey, Log: slog.New(slog.DiscardHandler), Warn: func(err error) { warning.Store(&err) }}), identity.NewKey()
			defer last.Close()
			last.SetKeys([]identity.Key{key})
			last.SetLegs([]relay.Leg{leg})
			if err := last.Ready(b.ctx); err != nil {
				return err
			}
		}
		if mbit, err = load.offer(b.ctx, relay.NewCaller(host, place, relay.CallConfig{Key: key}), last, place); warning.Load() != nil {
			return *warning.Load()
		}
		return err
	})
	return mbit, usage, err
}

// offer sends at the load's rate, and returns the rate that has arrived.
func (load relayLoad) offer(ctx context.Context, caller *relay.Caller, listener *relay.Listener, place relay.Place) (float64, error) {
	var from io.ReadCloser
	var to io.WriteCloser
	packet := make([]byte, 1200)
	if load.protocol == event.TCP {
		conn, err := caller.DialTCP(ctx, place.Destination)
		if err != nil {
			return 0, err
		}
		to, packet = conn, make([]byte, 16<<10) // the size of a TLS record
		if from, err = listener.Streams().Accept(); err != nil {
			return 0, errors.Join(err, to.Close())
		}
	} else {
		s, err := caller.ListenUDP(ctx, socket.Options{})
		if err != nil {
			return 0, err
		}
		if from, to = (datagrams{listener.Socket().Conn}), (datagrams{s.Conn}); caller.Connect(ctx) != nil {
			return 0, errors.Join(errors.New("the call has failed"), to.Close())
		}
	}
	var arrived int64
	var reading sync.WaitGroup
	reading.Go(func() { arrived, _ = io.Copy(io.Discard, struct{ io.Reader }{from}) }) // It ends with the connection.
	var err error
	for began, sent := time.Now(), 0.0; time.Since(began) < load.during && err == nil && ctx.Err() == nil; {
		if sent >= load.mbit*1e6/8*time.Since(began).Seconds() {
			time.Sleep(time.Millisecond)
			continue
		}
		_, err = to.Write(packet)
		sent += float64(len(packet))
	}
	time.Sleep(50 * time.Millisecond) // for the last packets
	err = errors.Join(err, to.Close(), from.Close())
	reading.Wait()
	return float64(arrived) * 8 / 1e6 / load.during.Seconds(), err
}

// datagrams are the packets of a relay's socket that has one peer.
type datagrams struct{ net.PacketConn }

func (d datagrams) Write(p []byte) (int, error) { return d.WriteTo(p, new(net.UDPAddr)) }

func (d datagrams) Read(p []byte) (int, error) {
	n, _, err := d.ReadFrom(p)
	return n, err
}

// onlyTo is a machine whose UDP reaches nothing but the relay, so that no direct path is found.
type onlyTo struct {
	socket.System
	relay netip.AddrPort
}

func (h onlyTo) ListenUDP(ctx context.Context, o socket.Options) (socket.Socket, error) {
	s, err := h.System.ListenUDP(ctx, o)
	if err != nil {
		return s, err
	}
	messages, ok := s.Conn.(socket.MessageConn)
	if !ok {
		return s, errors.Join(fmt.Errorf("a %T cannot be filtered", s.Conn), s.Conn.Close())
	}
	s.Conn = filtered{messages, h.relay}
	return s, nil
}

type filtered struct {
	socket.MessageConn
	relay netip.AddrPort
}

func (f filtered) WriteMsgUDP(p, oob []byte, to *net.UDPAddr) (n, oobn int, err error) {
	if socket.Plain(to) != f.relay {
		return len(p), len(oob), nil
	}
	return f.MessageConn.WriteMsgUDP(p, oob, to)
}
