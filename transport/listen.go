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

	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/lane/stream"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/wiring"
)

// A port is the sockets of one address to listen on.
type port struct {
	udp   *quic.Listener
	tcp   *stream.Listener // nil if the TCP port could not be bound
	noTCP error            // the reason for that
	leave func()           // set if the port is at a relay
}

func (p port) close() {
	if p.tcp != nil {
		p.tcp.Close()
	}
	if p.udp.Close(); p.leave != nil {
		p.leave()
	}
}

// listen binds the addresses, and runs the sessions of those who call.
func (c *call) listen(ctx context.Context, side session.Side) (Status, error) {
	callers := c.newCallers()
	tlsConfig := callers.keyring.TLS()
	var ports []port
	var addresses []string
	for _, address := range c.config.Listen {
		p, err := openPort(context.WithoutCancel(ctx), c.machine, address, tlsConfig, c.smallPackets)
		if err != nil && wiring.Of(&c.config).RelaySuffices {
			c.session.Log.Info("listening only at the relay", "reason", err)
			continue
		} else if err != nil && c.config.Tunnel != nil { // The tunnel can carry the transfer alone.
			c.events.warn(err)
			continue
		} else if err != nil {
			return Status{}, err
		}
		defer p.close()
		if p.noTCP != nil {
			c.events.warn(p.noTCP)
		}
		ports, addresses = append(ports, p), append(addresses, p.udp.Address())
	}
	for _, indexes := range groupByAddress(c.config.Relays) {
		p, err := c.openRelay(ctx, indexes, callers)
		if err != nil {
			return Status{}, err
		}
		defer p.close()
		ports = append(ports, p)
	}
	c.events.add(Event{Kind: EventListening, Addresses: addresses})
	c.session.Log.Info("listening", "addresses", addresses)
	c.session.Identify, c.session.MaxTransfers = callers.identify, c.config.MaxTransfers
	c.session.SharedMemory = wiring.Of(&c.config).SharedMemory
	server := session.NewServer(ctx, c.session, side, c.config.Serve)
	defer callers.follow(server.Recheck, c.events.warn)()
	for _, p := range ports {
		p.udp.Start(server.Admit, c.events.warnSparingly)
		if p.tcp != nil {
			p.tcp.Start(server.Admit, c.events.warnSparingly)
		}
		if p.udp.SmallBuffer {
			c.events.warnOfSmallBuffers()
		}
	}
	if c.config.Tunnel != nil {
		defer admitTunnel(stream.TunnelConn(c.config.Tunnel), tlsConfig, server)()
	}
	return server.Wait()
}

// admitTunnel passes the tunnel's lane to the server. Only the program at the tunnel's other
// end has the key, so if the tunnel ends before anyone has called, the server is stopped.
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
		_ = conn.Close() // An error cannot change the outcome.
	}
}

// openPort takes the first port of those allowed that is free for UDP and TCP, or else
// the first that is free for UDP.
func openPort(ctx context.Context, host socket.Host, address string, tlsConfig *tls.Config, smallPackets bool) (best port, err error) {
	for _, candidate := range candidates(address) {
		var p port
		if p.udp, err = quic.Listen(ctx, host, candidate, tlsConfig, smallPackets); errors.Is(err, quic.ErrInUse) {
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
	err = socket.Cause(err)
	if socket.IsInUse(err) {
		err = errors.New("another program has that port")
	}
	return fmt.Errorf("cannot listen for TCP on %s: %w; the other end can connect only over UDP", address, err)
}

// candidates lists an address for each port of a range. Port 0 is listed several times,
// because the UDP port that the system picks may be taken for TCP.
func candidates(address string) (all []string) {
	host, ports, _ := net.SplitHostPort(address) // A bad address fails when it is bound.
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
