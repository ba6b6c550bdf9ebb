package identity

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/tls"
	"encoding/binary"
)

// unmarked is the serial number of a certificate that has no mark.
const unmarked = 1

// Mark turns a machine's identifier into a number that only holders of the key can link to that
// machine. A listener sends it as the serial number of its certificate. Mark returns 0 for an
// empty identifier.
func (k Key) Mark(machine string) uint64 {
	if machine == "" {
		return 0
	}
	mac := hmac.New(sha256.New, k.secret[:])
	mac.Write([]byte("udm1 machine " + machine))
	return binary.BigEndian.Uint64(mac.Sum(nil)) >> 1
}

// PeerMark returns the Mark that the other end of a connection gave, or 0.
func PeerMark(state tls.ConnectionState) uint64 {
	if len(state.PeerCertificates) == 0 || state.PeerCertificates[0].SerialNumber.Uint64() == unmarked {
		return 0
	}
	return state.PeerCertificates[0].SerialNumber.Uint64()
}
