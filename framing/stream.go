package framing

// The frames in this file give a lane over TCP, or another ordered stream, what QUIC has built in.
// They are not allowed on a QUIC lane.

// Receipt asks the other end to confirm that it has read this far, or gives that confirmation.
// Either field may be 0.
type Receipt struct {
	Ask    int64 // a number higher than any that this end has asked before
	Answer int64 // the highest Ask that this end has read
}

func (*Receipt) frameType() uint64 { return typeReceipt }

func (r *Receipt) appendFields(b []byte) []byte { return appendNumbers(b, r.Ask, r.Answer) }

func (r *Receipt) parseFields(p *parser) {
	r.Ask = p.int64("receipt asked for", 0, maxNumber)
	r.Answer = p.int64("receipt given", 0, maxNumber)
}

// Closing is the last frame in its direction. It carries what a QUIC lane sends as its close code
// and reason phrase. A Message longer than MaxMessage is cut.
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
