package transport_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/quic-go/quic-go"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/transport"
)

func TestWrongKeyThenRightKey(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(100*kib))
		s.listen()
		links, right := s.relayed(harness.SlowLink, harness.SlowLink), s.config.Key
		s.config.Key = transport.NewKey()
		s.dial(links...)
		if status := s.Dialler.ends(transport.ErrKey); status.Name != "" || status.Total != 0 {
			t.Errorf("a stranger learnt %+v", status)
		}
		s.Listener.Until("it warns of the key", func() bool {
			return slices.ContainsFunc(s.Listener.seen(transport.EventWarning), func(e transport.Event) bool {
				return errors.Is(e.Err, transport.ErrKey)
			})
		})
		s.config.Key = right
		s.dial(links...)
		s.succeeds()
	})
}

func TestListenerIgnoresGarbage(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(512*kib))
		s.listen()
		sendGarbage(t, s.Address, 1)
		s.dial(s.relayed(harness.SlowLink)...)
		s.UntilCarried(50*kib, s.Relays[0])
		sendGarbage(t, s.Address, 2)
		s.succeeds()
	})
}

// sendGarbage sends random datagrams, half of which begin like a QUIC handshake.
func sendGarbage(t *testing.T, address string, seed byte) {
	to, err := net.ResolveUDPAddr("udp", address)
	noError(t, err)
	conn, source := loopbackSocket(t), rand.NewChaCha8([32]byte{seed})
	for i := range 200 {
		packet := make([]byte, rand.New(source).IntN(1500))
		if i%2 == 1 {
			packet = make([]byte, 1200)
		}
		_, _ = source.Read(packet) // never fails
		if i%2 == 1 {
			copy(packet, "\xc0\x00\x00\x00\x01\x08")
			copy(packet[14:], "\x00\x00\x44\x9e") // no source ID, no token, and the length
		}
		_, err := conn.WriteTo(packet, to)
		noError(t, err)
	}
}

func TestListenerIgnoresSilentConnections(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newCallSetup(t, download, noise(100*kib))
		s.listen()
		secret, err := identity.ParseKey(s.config.Key.String())
		noError(t, err)
		config, err := identity.ClientTLS(secret, framing.ALPN)
		noError(t, err)
		to, err := net.ResolveUDPAddr("udp", s.Address)
		noError(t, err)
		caller := &quic.Transport{Conn: loopbackSocket(t)}
		defer func() { _ = caller.Close() }()
		ctx, cancel := context.WithTimeout(t.Context(), harness.HangLimit)
		defer cancel()
		var dials sync.WaitGroup
		for range 16 {
			dials.Go(func() {
				if _, err := caller.Dial(ctx, to, config, nil); err != nil {
					t.Error(err)
				}
			})
		}
		dials.Wait()
		s.dial(s.relayed(harness.SlowLink)...)
		s.succeeds()
	})
}
