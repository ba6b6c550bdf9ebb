package identity

import (
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/tls"
	"sync"
)

// A PublicKey is the key that one end presents in a handshake.
type PublicKey = [ed25519.PublicKeySize]byte

// PeerKey returns the key that the other end of a connection has proved.
func PeerKey(state tls.ConnectionState) (key PublicKey) {
	if len(state.PeerCertificates) > 0 {
		public, _ := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
		copy(key[:], public)
	}
	return key
}

// A Keyring holds the keys that a listener accepts. Goroutines may share it.
type Keyring struct {
	alpn, machine string
	// fallback answers a caller whose hint matches no member.
	fallback *member

	// mu also keeps the searches for hints to one at a time, so strangers can occupy only one processor.
	mu      sync.Mutex
	members []*member
	callers map[PublicKey]*member // those that have been called with
}

type member struct {
	key   Key
	hints cipher.Block
	// config is made at the first call, since that takes a hundred times as long as the rest.
	config *tls.Config
}

// NewKeyring returns a Keyring that has only the listener's own key, which needs no hint. If that
// key is zero, callers without a hint are turned away. machine is as for Key.Mark.
func NewKeyring(own Key, alpn, machine string) *Keyring {
	if own.IsZero() {
		own = NewKey() // Nobody has it, so they learn that their key does not match.
	}
	return &Keyring{alpn: alpn, machine: machine, fallback: &member{key: own}, callers: make(map[PublicKey]*member)}
}

// Set replaces all keys but the listener's own.
func (r *Keyring) Set(keys []Key) {
	members := make([]*member, len(keys))
	byKey := map[Key]*member{r.fallback.key: r.fallback}
	for i, k := range keys {
		members[i] = &member{key: k, hints: k.hintCipher()}
		byKey[k] = members[i]
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.members = members
	for caller, old := range r.callers {
		if r.callers[caller] = byKey[old.key]; r.callers[caller] == nil {
			delete(r.callers, caller)
		}
	}
}

// KeyOf returns the key with which a caller has completed a handshake, unless Set has removed it since.
func (r *Keyring) KeyOf(caller PublicKey) (k Key, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if m := r.callers[caller]; m != nil {
		return m.key, true
	}
	return k, false
}

// TLS returns the listener's settings, which follow later calls of Set.
func (r *Keyring) TLS() *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS13, NextProtos: []string{r.alpn}, SessionTicketsDisabled: true, GetConfigForClient: r.choose}
}

func (r *Keyring) choose(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	m := r.fallback
	if h, ok := parseHint(hello.ServerName); ok {
		if found := h.find(r.members); found != nil {
			m = found
		}
	}
	if m.config != nil {
		return m.config, nil
	}
	r.callers[PublicKey(m.key.identity(dialler).Public().(ed25519.PublicKey))] = m
	var err error
	m.config, err = ServerTLS(m.key, r.alpn, m.key.Mark(r.machine))
	return m.config, err
}
