package framing

import "encoding/binary"

// Hello is the first frame in each direction of every lane.
type Hello struct {
	// Features has a bit for each extension understood.
	Features uint64
	// Transfer is chosen at random by the dialler, and Listener by the
	// listener. A dialler leaves Listener zero until it has learnt it.
	Transfer, Listener [16]byte
	// Sending says that this end has the data.
	Sending bool
	// KeepGoing is a sender's wish that what cannot be delivered is left out.
	KeepGoing bool
	// More says that the sender has further files of the same folder, for later transfers.
	More bool
	// Outbox says that the sender watches a folder, in which names may be used again.
	Outbox bool

	// The dialler describes the link; a listener's values are ignored.
	Link, Links int   // this link's index, and how many there are so far
	Generation  int64 // rises each time the link is dialled afresh
	Name        string
	Backup      bool
	Rate, Cap   int64 // wire bytes a second, and in all; 0 is no limit
	MaxLanes    int   // 0 is the protocol's limit

	// The sender describes the blocks; a receiver sends none of this.
	K, SymbolSize int
	Window        int64

	// Bandwidth is this end's first guess at the link's bytes a second, or 0.
	Bandwidth int64
}

func (*Hello) frameType() uint64 { return typeHello }

func (h *Hello) appendFields(b []byte) []byte {
	b = binary.AppendUvarint(b, h.Features)
	b = append(append(b, h.Transfer[:]...), h.Listener[:]...)
	b = appendFlags(b, h.Sending, h.Backup, h.KeepGoing, h.More, h.Outbox)
	b = appendNumbers(b, h.Links, h.Link, h.MaxLanes)
	b = appendText(appendNumbers(b, h.Generation, h.Rate, h.Cap), h.Name)
	if h.Sending {
		b = appendNumbers(appendNumbers(b, h.K, h.SymbolSize), h.Window)
	}
	if h.Bandwidth > 0 {
		b = appendNumbers(b, h.Bandwidth)
	}
	return b
}

func (h *Hello) parseFields(p *parser) {
	h.Features = p.bits("set of features")
	copy(h.Transfer[:], p.bytes("transfer's identifier", len(h.Transfer)))
	copy(h.Listener[:], p.bytes("listener's identifier", len(h.Listener)))
	p.flags(&h.Sending, &h.Backup, &h.KeepGoing, &h.More, &h.Outbox)
	h.Links = p.int("number of links", 1, MaxLinks)
	h.Link = p.int("link's index", 0, h.Links-1)
	h.MaxLanes = p.int("number of lanes", 0, MaxLanes)
	h.Generation = p.int64("generation", 0, maxNumber)
	h.Rate = p.int64("rate", 0, maxNumber)
	h.Cap = p.int64("cap", 0, maxNumber)
	h.Name = p.text("link's name", MaxName)
	if h.Sending {
		h.K = p.int("number of symbols in a block", 1, MaxK)
		h.SymbolSize = p.int("symbol size", MinSymbolSize, min(MaxSymbolSize, MaxBlockBytes/h.K))
		h.Window = p.int64("window", int64(h.K*(h.SymbolSize+SymbolSlack)), MaxWindow)
	}
	h.Bandwidth = p.optional()
}
