package identity

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/subtle"
	"crypto/tls"
)

// A listener with many keys must know which one to prove before it sends its certificate. So a
// dialler puts a hint in the TLS server name: a random nonce, and a tag that only a holder of the
// key can compute from it. To anyone else, two hints of one key look unrelated. Bluetooth's private
// addresses work in the same way.

const nonceSize, tagSize = 12, 8

// A hint is a nonce followed by its tag.
type hint [nonceSize + tagSize]byte

// WithHint returns a copy of a dialler's settings that has a new hint of its key.
func WithHint(config *tls.Config, k Key) *tls.Config {
	var nonce [nonceSize]byte
	_, _ = rand.Read(nonce[:]) // Documented never to fail.
	config = config.Clone()
	config.ServerName = k.hintFor(nonce)
	return config
}

func (k Key) hintFor(nonce [nonceSize]byte) string {
	var block [aes.BlockSize]byte
	copy(block[:], nonce[:])
	k.hintCipher().Encrypt(block[:], block[:])
	return keyEncoding.EncodeToString(append(nonce[:], block[:tagSize]...))
}

func (k Key) hintCipher() cipher.Block {
	secret := k.Derive("udm1 hint")
	block, _ := aes.NewCipher(secret[:aes.BlockSize]) // fails only for a length that it does not support
	return block
}

func parseHint(serverName string) (h hint, ok bool) {
	if len(serverName) != keyEncoding.EncodedLen(len(h)) {
		return h, false
	}
	n, err := keyEncoding.Decode(h[:], []byte(serverName))
	return h, err == nil && n == len(h)
}

// find returns the member whose key made the hint, or nil. It costs one AES block for each member.
func (h hint) find(members []*member) (found *member) {
	var in, out [aes.BlockSize]byte
	copy(in[:], h[:nonceSize])
	for _, m := range members {
		if m.hints.Encrypt(out[:], in[:]); subtle.ConstantTimeCompare(out[:tagSize], h[nonceSize:]) == 1 {
			found = m
		}
	}
	return found
}
