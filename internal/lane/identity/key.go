// Package identity holds the shared key and turns it into the TLS settings with
// which both ends prove that they have it. docs/internals/keys.md specifies both.
package identity

import (
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"hash/crc32"
	"strings"

	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	secretSize = 16
	// keyPrefix names the format, and keeps a key from looking like a flag.
	keyPrefix = "udm1"
	// keyLength is the prefix, then the secret and its checksum at 5 bits a
	// character. No bits are left over, so a key has exactly one spelling.
	keyLength = len(keyPrefix) + (secretSize+crc32.Size)*8/5
)

var keyEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567")

// A Key is the secret that both ends share. The zero Key is invalid.
type Key struct {
	secret [secretSize]byte
}

// NewKey returns a random key.
func NewKey() Key {
	var k Key
	for k.IsZero() {
		_, _ = rand.Read(k.secret[:]) // Documented never to fail.
	}
	return k
}

// IsZero reports whether k is the invalid zero Key.
func (k Key) IsZero() bool { return k == Key{} }

// Derive returns a secret for the purpose that label names. It tells nothing of the key, nor of any other label's secret.
func (k Key) Derive(label string) [32]byte {
	secret, _ := hkdf.Key(sha256.New, k.secret[:], nil, label, sha256.Size) // fails only for a length that it does not support
	return [32]byte(secret)
}

// String returns the text that ParseKey reads, or "" for the zero Key.
func (k Key) String() string {
	if k.IsZero() {
		return ""
	}
	// In this byte order the secret and its checksum form a CRC code word. That guarantees that
	// one wrong character, or two swapped ones, are detected.
	raw := binary.LittleEndian.AppendUint32(k.secret[:], crc32.ChecksumIEEE(k.secret[:]))
	return keyPrefix + keyEncoding.EncodeToString(raw)
}

// ParseKey reads a key as it was typed or as a key file holds it. Its errors never quote the text,
// because a mistyped key gives away nearly all of the secret.
func ParseKey(text string) (Key, error) {
	text = normalize(text)
	body, ok := strings.CutPrefix(text, keyPrefix)
	switch {
	case text == "":
		return Key{}, fault.Usage.Errorf("the key is empty; make one with --new-key")
	case !ok:
		return Key{}, fault.Usage.Errorf("the key has a typo or is not a udm key: it must start with %s; copy it again, or make one with --new-key", keyPrefix)
	case strings.Contains(body, keyPrefix) && len(text) >= 2*keyLength:
		return Key{}, fault.Usage.Errorf("there is more than one key; keep only the one that the other end uses")
	}
	if n := len([]rune(text)); n != keyLength {
		return Key{}, fault.Usage.Errorf("the key has a typo: it has %d characters instead of %d; copy it again", n, keyLength)
	}
	var k Key
	raw, err := keyEncoding.DecodeString(body)
	copy(k.secret[:], raw)
	if err != nil || k.String() != text {
		return Key{}, fault.Usage.Errorf("the key has a typo: its checksum does not match; copy it again")
	}
	return k, nil
}
