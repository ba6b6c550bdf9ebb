package transport

import "github.com/udmtransfer/udm/internal/lane/identity"

// A Key is the secret that both ends of a transfer share. Keys can be compared
// with ==. The zero Key is invalid.
type Key struct {
	secret identity.Key
}

// NewKey returns a random key.
func NewKey() Key { return Key{identity.NewKey()} }

// ParseKey reads the text from [Key.String], or the contents of a file that
// holds it. White space, letter case, a byte-order mark and UTF-16 do not
// matter. A typo gives an error that matches [ErrInvalid] and does not quote
// the text.
func ParseKey(text string) (Key, error) {
	secret, err := identity.ParseKey(text)
	return Key{secret}, err
}

// String returns the secret itself, as 36 letters and digits, or "" for the
// zero Key.
func (k Key) String() string { return k.secret.String() }
