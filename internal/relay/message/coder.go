package message

import (
	"encoding/binary"
	"net/netip"
)

// A Coder writes fields or reads them, so that one function describes a layout in both directions.
type Coder struct {
	bytes   []byte // what has been written, or what is left to read
	reading bool
	failed  bool
}

// Write returns the bytes of the fields that layout names.
func Write(layout func(*Coder)) []byte {
	var c Coder
	layout(&c)
	return c.bytes
}

// Read fills the fields that layout names, and reports whether the data has them all.
func Read(data []byte, layout func(*Coder)) bool {
	c := Coder{bytes: data, reading: true}
	layout(&c)
	return !c.failed
}

// take returns the next n bytes, or nil if there are fewer.
func (c *Coder) take(n int) []byte {
	if c.failed = c.failed || len(c.bytes) < n; c.failed {
		return nil
	}
	taken := c.bytes[:n:n]
	c.bytes = c.bytes[n:]
	return taken
}

// Fixed is a field of a known size.
func (c *Coder) Fixed(field []byte) {
	if c.reading {
		copy(field, c.take(len(field)))
	} else {
		c.bytes = append(c.bytes, field...)
	}
}

// Byte is one byte.
func (c *Coder) Byte(field *uint8) {
	b := [1]byte{*field}
	c.Fixed(b[:])
	*field = b[0]
}

// Bool is a byte that is 0 for false.
func (c *Coder) Bool(field *bool) {
	var b uint8
	if *field {
		b = 1
	}
	c.Byte(&b)
	*field = b != 0
}

// Uint32 is four bytes for each field, the highest first.
func (c *Coder) Uint32(fields ...*uint32) {
	for _, field := range fields {
		var b [4]byte
		binary.BigEndian.PutUint32(b[:], *field)
		c.Fixed(b[:])
		*field = binary.BigEndian.Uint32(b[:])
	}
}

// Short is up to 255 bytes, after their number.
func (c *Coder) Short(field *[]byte) {
	size := uint8(len(*field))
	if c.Byte(&size); c.reading {
		*field = c.take(int(size))
	} else {
		c.Fixed((*field)[:size])
	}
}

// Rest is all the bytes up to the end.
func (c *Coder) Rest(field *[]byte) {
	if c.reading {
		*field = c.take(len(c.bytes))
	} else {
		c.Fixed(*field)
	}
}

// Address is an IP address as a Short, which is empty for none, and then a port in two bytes.
func (c *Coder) Address(field *netip.AddrPort) {
	ip, port := field.Addr().Unmap().AsSlice(), [2]byte{}
	binary.BigEndian.PutUint16(port[:], field.Port())
	c.Short(&ip)
	if c.Fixed(port[:]); c.reading {
		addr, ok := netip.AddrFromSlice(ip)
		c.failed = c.failed || !ok && len(ip) > 0
		*field = netip.AddrPortFrom(addr.Unmap(), binary.BigEndian.Uint16(port[:]))
	}
}

func (c *Coder) tags(field *[]Tag) {
	count := uint8(len(*field))
	if c.Byte(&count); count > MaxTags {
		c.failed = true
		return
	}
	if c.reading && count > 0 {
		*field = make([]Tag, count)
	}
	for i := range *field {
		c.Fixed((*field)[i][:])
	}
}
