package identity

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/udmtransfer/udm/internal/support/fault"
)

const alpn = "test/1"

func must(config *tls.Config, err error) *tls.Config {
	if err != nil {
		panic(err)
	}
	return config
}

// handshake connects over loopback, and returns how it went for each end.
func handshake(t *testing.T, client, server *tls.Config) (clientErr, serverErr error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = socket.Close() }()
	outcome := make(chan error, 16)
	transport := &quic.Transport{Conn: socket, ConnContext: func(conn context.Context, _ *quic.ClientInfo) (context.Context, error) {
		context.AfterFunc(conn, func() { outcome <- context.Cause(conn) })
		return conn, nil
	}}
	defer func() { _ = transport.Close() }()
	ln, err := transport.Listen(server, nil)
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		if _, err := ln.Accept(ctx); err == nil {
			outcome <- nil
		}
	}()

	conn, clientErr := quic.DialAddr(ctx, socket.LocalAddr().String(), client, nil)
	select {
	case serverErr = <-outcome:
	case <-ctx.Done():
		t.Fatal("the listener saw no outcome")
	}
	if clientErr == nil {
		defer func() { _ = conn.CloseWithError(0, "") }()
		if serverErr != nil {
			// In TLS 1.3 the dialler finishes before the listener has judged it.
			_, clientErr = conn.AcceptStream(ctx)
		}
	}
	return clientErr, serverErr
}

func TestHandshake(t *testing.T) {
	key, other := NewKey(), NewKey()
	presents := func(k Key, r role) func(client, _ *tls.Config) {
		return func(client, _ *tls.Config) { client.Certificates = must(pinned(k, alpn, r, r, 0)).Certificates }
	}
	for _, c := range []struct {
		name         string
		change       func(client, server *tls.Config)
		ok, mismatch bool
	}{
		{name: "same key", change: func(_, _ *tls.Config) {}, ok: true},
		{name: "clocks far apart", ok: true, change: func(client, server *tls.Config) {
			client.Time = func() time.Time { return time.Unix(-1e9, 0) }
			server.Time = func() time.Time { return time.Unix(1e12, 0) }
		}},
		{name: "the dialler notices", mismatch: true, change: func(client, _ *tls.Config) {
			*client = *must(ClientTLS(other, alpn)).Clone()
		}},
		{name: "the listener notices", mismatch: true, change: presents(other, dialler)},
		{name: "the listener's identity from a dialler", mismatch: true, change: presents(key, listener)},
		{name: "no certificate", change: func(client, _ *tls.Config) { client.Certificates = nil }},
		{name: "the listener's certificate without its key", change: func(_, server *tls.Config) {
			server.Certificates[0].PrivateKey = must(ServerTLS(other, alpn, 0)).Certificates[0].PrivateKey
		}},
		{name: "another protocol", change: func(client, _ *tls.Config) { client.NextProtos = []string{"test/2"} }},
	} {
		t.Run(c.name, func(t *testing.T) {
			client, server := must(ClientTLS(key, alpn)), must(ServerTLS(key, alpn, 0))
			c.change(client, server)
			clientErr, serverErr := handshake(t, client, server)
			for end, err := range map[string]error{"dialler": clientErr, "listener": serverErr} {
				if (err == nil) != c.ok || IsMismatch(err) != c.mismatch {
					t.Errorf("%s: got %v, want success %t and mismatch %t", end, err, c.ok, c.mismatch)
				}
			}
		})
	}
}

func TestCertificateIsSmall(t *testing.T) {
	if size := len(must(ServerTLS(NewKey(), alpn, 0)).Certificates[0].Certificate[0]); size > 200 {
		t.Errorf("the certificate has %d bytes", size)
	}
}

func TestZeroKeyIsRefused(t *testing.T) {
	for _, config := range []func(Key, string) (*tls.Config, error){ClientTLS, func(k Key, alpn string) (*tls.Config, error) { return ServerTLS(k, alpn, 0) }} {
		if _, err := config(Key{}, alpn); !errors.Is(err, fault.Usage) {
			t.Errorf("got %v, want a usage error", err)
		}
	}
}
