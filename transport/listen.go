package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/lane/stream"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/wiring"
)

// A port is the sockets of one address to listen on.
type port struct {
	udp   *quic.Listener
	tcp   *stream.Listener // nil for want of TCP
	noTCP error            // why, if it is worth a warning
}

func (p port) close() {
	if p.tcp != nil {
		p.tcp.Close()
	}
	p.udp.Close()
}

func listen(ctx context.Context, config Config, end session.Config, side session.Side, events *eventQueue) (Status, error) {
	machine := wiring.Of(&config).Machine
	tlsConfig, err := identity.ServerTLS(config.Key.secret, framing.ALPN, config.Key.secret.Mark(machine.ID()))
	if err != nil {
		return Status{}, err
	}
	var ports []port
	var addresses []string
	for _, address := range config.Listen {
		p, err := openPort(context.WithoutCancel(ctx), machine, address, tlsConfig, !end.Sending)
		if err != nil && config.Tunnel != nil {
			events.warn(err)
			continue
		} else if err != nil {
			return Status{}, err
		}
		defer p.close()
		if p.noTCP != nil {
			events.warn(p.noTCP)
		}
		ports, addresses = append(ports, p), append(addresses, p.udp.Address())
	}
	events.add(Event{Kind: EventListening, Addresses: addresses})
	end.Log.Info("listening", "addresses", addresses)
	server := session.NewServer(ctx, end, side, config.Serve)
	for _, p := range ports {
		p.udp.Start(server.Admit, events.warnSparingly)
		if p.tcp != nil {
			p.tcp.Start(server.Admit, events.warnSparingly)
		}
		if p.udp.SmallBuffer {
			events.warnOfSmallBuffers()
		}
	}
	if config.Tunnel != nil {
		defer admitTunnel(stream.TunnelConn(config.Tunnel), tlsConfig, server)()
	}
	return server.Wait()
}

// admitTunnel stops the server if the tunnel ends before anyone has called, since only
// the one at its other end has the key.
func admitTunnel(conn net.Conn, tlsConfig *tls.Config, server *session.Server) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var accepting sync.WaitGroup
	accepting.Go(func() {
		if accepted, hello, err := stream.AcceptTunnel(ctx, conn, tlsConfig); err == nil {
			server.Admit(accepted, hello)
		} else {
			server.StopIfUnused()
		}
	})
	return func() {
		cancel()
		accepting.Wait()
		_ = conn.Close() // the transfer has its outcome
	}
}

// openPort takes the first port of those allowed that is free for UDP and TCP, or else
// the first that is free for UDP.
func openPort(ctx context.Context, host socket.Host, address string, tlsConfig *tls.Config, receiving bool) (best port, err error) {
	for _, candidate := range candidates(address) {
		var p port
		if p.udp, err = quic.Listen(ctx, host, candidate, tlsConfig, receiving); errors.Is(err, quic.ErrInUse) {
			continue
		} else if err != nil {
			break
		}
		if p.tcp, err = stream.Listen(ctx, host, p.udp.Address(), tlsConfig); err == nil {
			p, best = best, p
		} else if best.udp == nil {
			p.noTCP = explainNoTCP(p.udp.Address(), err)
			p, best = best, p
		}
		if p.udp != nil {
			p.close()
		}
		if !socket.IsInUse(err) {
			break
		}
	}
	if best.udp == nil {
		return best, err
	}
	return best, nil
}

func explainNoTCP(address string, err error) error {
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		err = failed.Err
	}
	if socket.IsInUse(err) {
		err = errors.New("another program has that port")
	}
	return fmt.Errorf("cannot take TCP on %s: %w; only callers whose UDP gets through can connect", address, err)
}

// candidates spells out a range of ports, and gives port 0 several tries.
func candidates(address string) (all []string) {
	host, ports, _ := net.SplitHostPort(address) // binding reports a flaw
	first, last, _ := strings.Cut(ports, "-")
	from, errFrom := strconv.ParseUint(first, 10, 16)
	to, errTo := strconv.ParseUint(last, 10, 16)
	switch {
	case ports == "0":
		return []string{address, address, address, address}
	case errFrom != nil || errTo != nil || to < from:
		return []string{address}
	}
	for ; from <= to; from++ {
		all = append(all, net.JoinHostPort(host, strconv.FormatUint(from, 10)))
	}
	return all
}
