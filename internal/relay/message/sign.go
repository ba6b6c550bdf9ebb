package message

import (
	"crypto/hmac"
	"crypto/sha256"
)

// SignerLabel names the secret that a Signer is derived as, from the relay's key.
const SignerLabel = "udm1 relay signature"

const signatureSize = 16

// A Signer is the secret with which a listener proves that it has the relay's key.
type Signer [32]byte

// Sign is Encode for Register, Accept and Leave.
func (s *Signer) Sign(m Message) []byte {
	packet := m.Encode()
	return append(packet, s.signature(packet)...)
}

// Verify reports whether a message that was parsed has this Signer's signature.
func (s *Signer) Verify(m *Message) bool { return hmac.Equal(m.signature, s.signature(m.signed)) }

func (s *Signer) signature(signed []byte) []byte {
	mac := hmac.New(sha256.New, s[:])
	mac.Write(signed)
	return mac.Sum(nil)[:signatureSize]
}
