package framing

// These frames do on a lane over TCP, or another ordered stream, what QUIC does by
// itself. They are allowed nowhere else.

// Receipt asks how far the other end has read, or tells it. Either field may be 0.
type Receipt struct {
	Ask    int64 // any number above the last that was asked
	Answer int64 // the highest that the other end has asked
}

func (*Receipt) frameType() uint64 { return typeReceipt }

func (r *Receipt) appendFields(b []byte) []byte { return appendNumbers(b, r.Ask, r.Answer) }

func (r *Receipt) parseFields(p *parser) {
	r.Ask = p.int64("receipt asked for", 0, maxNumber)
	r.Answer = p.int64("receipt given", 0, maxNumber)
}

// Closing is the last frame in its direction. It has the close code and the reason
// phrase of a QUIC lane. A longer Message is cut to MaxMessage.
type Closing struct {
	Code    int64
	Message string
}

func (*Closing) frameType() uint64 { return typeClosing }

func (c *Closing) appendFields(b []byte) []byte {
	return appendText(appendNumbers(b, c.Code), clip(c.Message, MaxMessage))
}

func (c *Closing) parseFields(p *parser) {
	c.Code = p.int64("close code", 0, maxNumber)
	c.Message = p.text("message", MaxMessage)
}
