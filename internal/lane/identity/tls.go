package identity

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"net"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// A role is the HKDF info string of one end. Separate identities keep a
// handshake from being reflected back at the end that made it.
type role string

const (
	dialler  role = "udm1 dialler"
	listener role = "udm1 listener"
)

// badCertificate is the TLS alert that crypto/tls sends when VerifyConnection fails, and
// mismatchCode its QUIC error code.
const (
	badCertificate                         = 42
	mismatchCode   quic.TransportErrorCode = 0x100 + badCertificate
)

// ClientTLS returns the TLS settings of the end that dials.
func ClientTLS(k Key, alpn string) (*tls.Config, error) {
	config, err := pinned(k, alpn, dialler, listener, 0)
	if err != nil {
		return nil, err
	}
	// This turns off the check against certificate authorities and host names.
	// The pin in VerifyConnection, and the handshake signature, still apply.
	config.InsecureSkipVerify = true
	return config, nil
}

// ServerTLS returns the TLS settings of the end that listens. machine is that end's Mark, or 0.
func ServerTLS(k Key, alpn string, machine uint64) (*tls.Config, error) {
	config, err := pinned(k, alpn, listener, dialler, machine)
	if err != nil {
		return nil, err
	}
	config.ClientAuth = tls.RequireAnyClientCert
	return config, nil
}

// IsMismatch reports whether a handshake failed because its ends hold
// different keys, whichever end noticed.
func IsMismatch(err error) bool {
	if failure, ok := errors.AsType[*quic.TransportError](err); ok {
		return failure.ErrorCode == mismatchCode
	}
	// Outside QUIC, crypto/tls gives the other end's alert a type that it does not export.
	if failure, ok := errors.AsType[*net.OpError](err); ok && failure.Op == "remote error" {
		return failure.Err.Error() == tls.AlertError(badCertificate).Error()
	}
	return errors.Is(err, fault.Key)
}

// MismatchError returns the dialler's error for a listener that has another key.
func MismatchError(listener string) error {
	return fault.Key.Errorf("the key does not match the one at %s; give both ends the same key, or give this one a line in that end's senders file", listener)
}

// MismatchWarning returns the listener's warning about a caller that has another key.
func MismatchWarning(caller net.Addr) error {
	host, _, _ := net.SplitHostPort(caller.String())
	return fault.Key.Errorf("a connection from %s used a different key; still waiting", host)
}

// pinned returns TLS settings that present the identity of self, and accept only that of peer.
func pinned(k Key, alpn string, self, peer role, machine uint64) (*tls.Config, error) {
	if k.IsZero() {
		return nil, fault.Usage.Errorf("no key was given")
	}
	cert, err := certificate(k.identity(self), machine)
	if err != nil {
		return nil, err
	}
	want := k.identity(peer).Public().(ed25519.PublicKey)
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		NextProtos:             []string{alpn},
		Certificates:           []tls.Certificate{cert},
		SessionTicketsDisabled: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			if state.NegotiatedProtocol != alpn { // crypto/tls enforces this only for QUIC
				return errors.New("it speaks TLS for another protocol")
			}
			if len(state.PeerCertificates) != 1 || !want.Equal(state.PeerCertificates[0].PublicKey) {
				return fault.Key
			}
			return nil
		},
	}, nil
}

func (k Key) identity(r role) ed25519.PrivateKey {
	seed := k.Derive(string(r))
	return ed25519.NewKeyFromSeed(seed[:])
}

// certificate wraps a public key in a minimal X.509 certificate. Only the key and the machine's
// mark are ever read from it, so neither end's clock has to be right.
func certificate(key ed25519.PrivateKey, machine uint64) (tls.Certificate, error) {
	template := &x509.Certificate{
		SerialNumber: new(big.Int).SetUint64(max(machine, unmarked)),
		NotBefore:    time.Unix(0, 0),
		NotAfter:     time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("making a certificate from the key: %w", err)
	}
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, nil
}
