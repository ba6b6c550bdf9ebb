package relay

import (
	"crypto/aes"
	"crypto/cipher"
	"net/netip"

	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/relay/message"
)

// tagOf returns the name at a relay of a listener that has this key. A machine may run a listener
// that sends beside one that receives, so the two have different tags.
func tagOf(key identity.Key, listenerSends bool) message.Tag {
	label := "udm1 relay tag of a receiver"
	if listenerSends {
		label = "udm1 relay tag of a sender"
	}
	secret := key.Derive(label)
	return message.Tag(secret[:])
}

// A seal encrypts and authenticates what one end says to the other outside their lanes. It comes
// from the transfer's key, which the relay does not have.
type seal struct {
	aead       cipher.AEAD
	isListener bool // this end is
}

func newSeal(key identity.Key, isListener bool) seal {
	secret := key.Derive("udm1 relay seal")
	// Both calls fail only for a size that they do not support.
	block, _ := aes.NewCipher(secret[:])
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return seal{aead, isListener}
}

// A scope is all that a sealed body is valid for. So it cannot be replayed as another kind, in
// another flow, or back at its author.
type scope struct {
	kind message.Kind
	flow message.ID
	// dialler is set for a call, which then cannot be replayed from another address.
	dialler netip.AddrPort
}

func (s scope) bytes(byListener bool) []byte {
	return message.Write(func(c *message.Coder) {
		c.Byte((*uint8)(&s.kind))
		c.Fixed(s.flow[:])
		c.Bool(&byListener)
		c.Address(&s.dialler)
	})
}

func (s seal) close(in scope, layout func(*message.Coder)) []byte {
	return s.aead.Seal(nil, nil, message.Write(layout), in.bytes(s.isListener))
}

// open fills the fields that layout names, and reports whether the other end has sealed them.
func (s seal) open(in scope, body []byte, layout func(*message.Coder)) bool {
	plain, err := s.aead.Open(nil, nil, body, in.bytes(!s.isListener))
	return err == nil && message.Read(plain, layout)
}

// An offer is the body of a call.
type offer struct {
	dialler message.ID // the same for all links of a transfer
	slot    uint8      // tells those links apart
	backup  bool
	own     [2]netip.AddrPort // the dialler's sockets, for IPv4 and IPv6
}

func (o *offer) layout(c *message.Coder) {
	c.Fixed(o.dialler[:])
	c.Byte(&o.slot)
	c.Bool(&o.backup)
	c.Address(&o.own[0])
	c.Address(&o.own[1])
}

// An answer is the body with which a listener accepts a call.
type answer struct {
	legs     uint8 // how many of its legs work
	needsTCP bool  // the chosen one has no UDP
	own      [2]netip.AddrPort
	observed netip.AddrPort
}

func (a *answer) layout(c *message.Coder) {
	c.Byte(&a.legs)
	c.Bool(&a.needsTCP)
	c.Address(&a.own[0])
	c.Address(&a.own[1])
	c.Address(&a.observed)
}
