package identity

import (
	"crypto/tls"
	"net"
	"testing"
)

// call runs a handshake, and returns the key that the keyring takes the caller to have.
func call(t *testing.T, ring *Keyring, config *tls.Config) (caller PublicKey, mismatch bool) {
	t.Helper()
	near, far := net.Pipe()
	client, server := tls.Client(near, config), tls.Server(far, ring.TLS())
	failed := make(chan error)
	go func() {
		err := client.Handshake()
		_ = near.Close()
		failed <- err
	}()
	_ = server.Handshake()
	_ = far.Close()
	err := <-failed
	if err != nil && !IsMismatch(err) {
		t.Fatal(err)
	}
	return PeerKey(server.ConnectionState()), err != nil
}

func TestAKeyringAdmitsEachKeyThatItHoldsAndNoOther(t *testing.T) {
	own, a, b, stranger := NewKey(), NewKey(), NewKey(), NewKey()
	for _, test := range []struct {
		name              string
		own, key, hinted  Key
		admitted, outlast bool // at first, and once a is removed
	}{
		{"a listed key", own, b, b, true, true},
		{"a key that is revoked later", own, a, a, true, false},
		{"the listener's own key", own, own, own, true, true},
		{"that key with no hint", own, own, Key{}, true, true},
		{"a listed key with no hint", own, a, Key{}, false, false},
		{"no hint and no own key", Key{}, a, Key{}, false, false},
		{"a stranger", own, stranger, stranger, false, false},
		{"another's hint", own, b, a, false, false},
	} {
		ring := NewKeyring(test.own, "test", "")
		ring.Set([]Key{a, b})
		config, err := ClientTLS(test.key, "test")
		if err != nil {
			t.Fatal(err)
		}
		if !test.hinted.IsZero() {
			config = WithHint(config, test.hinted)
		}
		caller, mismatch := call(t, ring, config)
		if got, ok := ring.KeyOf(caller); mismatch == test.admitted || ok != test.admitted || ok && got != test.key {
			t.Errorf("%s: the mismatch is %v, and the keyring knows the caller: %v", test.name, mismatch, ok)
		}
		ring.Set([]Key{b})
		_, known := ring.KeyOf(caller)
		if _, mismatch = call(t, ring, config); known != test.outlast || mismatch == test.outlast {
			t.Errorf("%s: afterwards the mismatch is %v, and the keyring knows the caller: %v", test.name, mismatch, known)
		}
	}
}

func TestHints(t *testing.T) {
	key, err := ParseKey("udm1aaaqeayeaudaocajbifqydiob6eoftwo")
	if err != nil {
		t.Fatal(err)
	}
	if got, want := key.hintFor([nonceSize]byte{0: 0xff, 11: 1}), "74aaaaaaaaaaaaaaaaattfmf3ywzbgmr"; got != want {
		t.Errorf("the hint is %s, and the specification has %s", got, want)
	}
	if first, second := WithHint(&tls.Config{}, key), WithHint(&tls.Config{}, key); first.ServerName == second.ServerName {
		t.Error("a hint is repeated")
	}
}

// BenchmarkAStrangersHint is what a listener with 10,000 keys spends on a caller that has none of them.
func BenchmarkAStrangersHint(b *testing.B) {
	keys := make([]Key, 10_000)
	for i := range keys {
		keys[i] = NewKey()
	}
	ring := NewKeyring(NewKey(), "test", "")
	ring.Set(keys)
	hello := &tls.ClientHelloInfo{ServerName: WithHint(new(tls.Config), NewKey()).ServerName}
	for b.Loop() {
		if _, err := ring.choose(hello); err != nil {
			b.Fatal(err)
		}
	}
}
