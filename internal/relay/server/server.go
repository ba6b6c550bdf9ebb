// Package server is a relay's sockets and goroutines. Package registry makes its decisions.
package server

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/relay/message"
	"github.com/udmtransfer/udm/internal/relay/registry"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// errorPause keeps a socket that fails again and again from taking the processor.
const errorPause = 20 * time.Millisecond

// A Server is a running relay.
type Server struct {
	// SmallBuffer says that the system granted only a small receive buffer.
	SmallBuffer bool

	sockets     []*socket.Packets
	listeners   []net.Listener
	stop        context.CancelFunc
	workers     sync.WaitGroup
	conns       conns
	streamBytes atomic.Int64

	mu       sync.Mutex
	registry *registry.Registry
}

// Counts are the figures for a relay's metrics.
type Counts struct {
	registry.Counts
	// Connections are those of TCP, and StreamBytes is what has been passed between them.
	Connections int
	StreamBytes int64
}

// Start binds each address for UDP and TCP, and relays until Close.
func Start(host socket.Host, addresses []string, key identity.Key, limits registry.Limits) (*Server, error) {
	var secret [32]byte
	_, _ = rand.Read(secret[:]) // Documented never to fail.
	ctx, stop := context.WithCancel(context.Background())
	s := &Server{stop: stop, registry: registry.New(time.Now(), key.Derive(message.SignerLabel), secret, limits)}
	for _, address := range addresses {
		if err := s.bind(ctx, host, address); err != nil {
			s.Close()
			return nil, explainBind(address, err)
		}
	}
	for i, listener := range s.listeners {
		s.workers.Go(func() { s.readPackets(ctx, i) })
		s.workers.Go(func() { s.accept(ctx, listener) })
	}
	s.workers.Go(func() {
		for workers.Sleep(ctx, time.Second) {
			s.mu.Lock()
			s.registry.Expire(time.Now())
			s.mu.Unlock()
		}
	})
	return s, nil
}

// bind tries port 0 several times, because the UDP port that the system picks may be taken for TCP.
func (s *Server) bind(ctx context.Context, host socket.Host, address string) error {
	ip, port, _ := net.SplitHostPort(address) // A bad address fails when it is bound.
	for tries := 1; ; tries++ {
		udp, err := host.ListenUDP(ctx, socket.Options{Network: socket.ListenNetwork("udp", address), Address: address})
		if err != nil {
			return err
		}
		packets := socket.NewPackets(udp, message.MaxSize)
		listener, err := host.ListenTCP(ctx, net.JoinHostPort(ip, fmt.Sprint(packets.Address().Port())))
		if err == nil {
			packets.LearnLocalAddresses()
			s.sockets, s.listeners, s.SmallBuffer = append(s.sockets, packets), append(s.listeners, listener), udp.SmallBuffer
			return nil
		}
		if packets.Close(); port != "0" || tries == 8 {
			return err
		}
	}
}

func explainBind(address string, err error) error {
	if socket.IsInUse(err) {
		return fmt.Errorf("cannot listen on %s: the address is already in use; stop the program that has it, or choose another port with --listen", address)
	}
	return fmt.Errorf("cannot listen on %s: %w", address, socket.Cause(err))
}

// Addresses are those that are bound.
func (s *Server) Addresses() (addresses []string) {
	for _, packets := range s.sockets {
		addresses = append(addresses, packets.Address().String())
	}
	return addresses
}

// Counts may be called from any goroutine.
func (s *Server) Counts() Counts {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Counts{s.registry.Counts(), s.conns.count(), s.streamBytes.Load()}
}

// Close drops all flows, and waits for the goroutines.
func (s *Server) Close() {
	s.stop()
	for i, listener := range s.listeners {
		_ = listener.Close() // Nothing was written to it.
		s.sockets[i].Close()
	}
	s.workers.Wait()
}

func (s *Server) readPackets(ctx context.Context, index int) {
	var result registry.Result
	for ctx.Err() == nil {
		packet, from, local, err := s.sockets[index].Read()
		if err != nil {
			workers.Sleep(ctx, errorPause)
			continue
		}
		s.decide(registry.Peer{Addr: from, Socket: index, Local: local}, packet, &result)
		s.send(result.Sends)
	}
}

func (s *Server) decide(from registry.Peer, packet []byte, result *registry.Result) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.registry.Handle(time.Now(), from, packet, result)
}

// send never waits for a peer. What cannot be sent is lost, and the ends repeat it.
func (s *Server) send(sends []registry.Send) {
	for _, send := range sends {
		if to := send.To; to.Conn == 0 {
			_ = s.sockets[to.Socket].Write(send.Packet, to.Addr, to.Local)
		} else if c := s.conns.find(to.Conn); c != nil {
			c.post(send.Packet)
		}
	}
}
