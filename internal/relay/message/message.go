// Package message is the format of what a relay and the two ends of a transfer say to each other.
// docs/internals/relay.md specifies it.
package message

import "net/netip"

// A Kind is a message's first byte. No QUIC packet begins with one of these.
type Kind uint8

// The kinds of message. Their first digit is the version of the protocol.
const (
	// A relay passes these on unchanged, between the two ends of a flow.
	Data   Kind = 0x10 // a QUIC packet
	Note   Kind = 0x11 // news for the dialler, sealed
	Hangup Kind = 0x12 // the dialler is done with the flow

	Hello    Kind = 0x13 // a dialler asks for a cookie
	Call     Kind = 0x14 // a dialler asks for the listener that has a tag
	Register Kind = 0x15 // a listener makes or renews a leg
	Accept   Kind = 0x16 // a listener takes a call
	Leave    Kind = 0x17 // a listener gives up a leg

	// A relay sends these.
	Challenge  Kind = 0x18 // a cookie, which the next request must have
	Registered Kind = 0x19 // the answer to Register
	Incoming   Kind = 0x1a // a Call, passed on to the listener
	Answer     Kind = 0x1b // an Accept, passed on to the dialler
	Refusal    Kind = 0x1c
	Ping       Kind = 0x1d // asks a listener to renew its leg now

	// The ends send these to each other, to find a direct path.
	Probe Kind = 0x1e
	Echo  Kind = 0x1f
)

// A Reason says why a relay refuses.
type Reason uint8

// The reasons.
const (
	NoListener  Reason = 1
	WrongKey    Reason = 2
	Full        Reason = 3
	UnknownFlow Reason = 4
)

// The limits of the format.
const (
	// HeaderSize is a message's Kind and ID.
	HeaderSize = 1 + len(ID{})
	// MaxSize is the size of the largest message.
	MaxSize = 1500
	// MaxLegs is how many legs a listener may have.
	MaxLegs = 8
	// MaxTags is how many tags one Register may carry.
	MaxTags = 128
)

type (
	// An ID is the random name of a flow or of a listener.
	ID [8]byte
	// A Tag is what a listener is called at a relay. It is derived from a transfer's key.
	Tag [8]byte
	// A Cookie shows that its sender receives what is sent to its address.
	Cookie [12]byte
)

// A Message has the fields of all kinds. The method layout shows which kind has which.
type Message struct {
	Kind Kind
	// ID is that of the listener in Register, Registered, Leave and Ping, and that of the request in
	// Challenge and Refusal. Otherwise it is that of the flow.
	ID     ID
	Cookie Cookie
	// Observed is an end's address as the relay sees it. In Incoming that end is the dialler, and
	// otherwise it is the one that gets the message.
	Observed netip.AddrPort
	Tag      Tag
	// Stream says that a call has come by TCP.
	Stream bool
	Leg    uint8
	Reason Reason
	// A listener has Total tags, and changes Version when they change. Register carries the Tags from
	// Offset on. In Registered, Offset is how many the relay has, and Taken is how many of those belong
	// to another listener.
	Version, Total, Offset, Taken uint32
	Tags                          []Tag
	// Body is what the relay cannot read. It points into the packet that was parsed.
	Body []byte

	signed, signature []byte
}

func (m *Message) layout(c *Coder) {
	c.Byte((*uint8)(&m.Kind))
	c.Fixed(m.ID[:])
	switch m.Kind {
	case Data, Note, Answer, Probe, Echo:
		c.Rest(&m.Body)
	case Hangup, Ping, Hello:
	case Call:
		c.Fixed(m.Cookie[:])
		c.Fixed(m.Tag[:])
		c.Short(&m.Body)
	case Register:
		c.Fixed(m.Cookie[:])
		c.Byte(&m.Leg)
		c.Uint32(&m.Version, &m.Total, &m.Offset)
		c.tags(&m.Tags)
	case Accept:
		c.Byte(&m.Leg)
		c.Short(&m.Body)
	case Leave:
		c.Fixed(m.Cookie[:])
		c.Byte(&m.Leg)
	case Challenge:
		c.Fixed(m.Cookie[:])
		c.Address(&m.Observed)
	case Registered:
		c.Fixed(m.Cookie[:])
		c.Address(&m.Observed)
		c.Uint32(&m.Version, &m.Offset, &m.Taken)
	case Incoming:
		c.Fixed(m.Tag[:])
		c.Address(&m.Observed)
		c.Bool(&m.Stream)
		c.Rest(&m.Body)
	case Refusal:
		c.Byte((*uint8)(&m.Reason))
	default:
		c.failed = true
	}
}

// paddedSize is the least size of a message. A relay never sends more than it has received, so a
// request must be as large as all that it causes.
func (m *Message) paddedSize() int {
	switch {
	case m.Kind == Call: // An Incoming goes to each leg.
		return 1200
	case m.Kind == Register && m.Taken > 0: // A Ping goes to each leg of the other listener.
		return 600
	case m.Kind == Hello, m.Kind == Register:
		return 64
	}
	return 0
}

// Encode returns a message's bytes. Those of a listener need a Signer instead.
func (m *Message) Encode() []byte {
	var c Coder
	m.layout(&c)
	return append(c.bytes, make([]byte, max(0, m.paddedSize()-len(c.bytes)))...)
}

// Parse reads a message. It ignores any padding, so that later versions can add fields.
func Parse(packet []byte) (m Message, ok bool) {
	if len(packet) < HeaderSize || len(packet) > MaxSize {
		return m, false
	}
	if kind := Kind(packet[0]); kind == Register || kind == Accept || kind == Leave {
		end := max(0, len(packet)-signatureSize)
		m.signed, m.signature = packet[:end], packet[end:]
		packet = m.signed
	}
	c := Coder{bytes: packet, reading: true}
	m.layout(&c)
	return m, !c.failed && m.Leg < MaxLegs
}

// AppendData is Encode for a Data message, into a buffer.
func AppendData(buffer []byte, flow ID, packet []byte) []byte {
	return append(append(append(buffer, byte(Data)), flow[:]...), packet...)
}
