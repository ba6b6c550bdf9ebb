package framing

import "encoding/binary"

// Hello is the first frame in each direction of every lane.
type Hello struct {
	// Features has a bit for each extension understood.
	Features uint64
	// Transfer and Listener are random identifiers, chosen by the dialler and by the listener. A
	// dialler leaves Listener zero until it has learnt the value.
	Transfer, Listener [16]byte
	// Sending says that this end has the data.
	Sending bool
	// KeepGoing asks the receiver to leave out what cannot be delivered, rather than fail.
	KeepGoing bool
	// More says that later transfers will bring further files of the same folder.
	More bool
	// Outbox says that the sender watches a folder, in which names may be used again.
	Outbox bool
	// Stays says that a dialling receiver takes one transfer after another, as a listening outbox needs.
	Stays bool
	// Stream says that this end reads or writes a pipe or a feed, so the transfer cannot be resumed.
	Stream bool
	// Crowded says that this listener has so many transfers that its answers may come late.
	Crowded bool
	// DryRun says that this end wants nothing to be changed.
	DryRun bool
	// Changes asks the receiver for the list of what it changes, and Checksum asks it to trust
	// nothing that it remembers.
	Changes, Checksum bool
	// Again says that this dialling receiver has fetched the same files before, so little may be left to send.
	Again bool

	// The dialler describes the link in these fields. A listener's values are ignored.
	Link, Links int   // this link's index, and how many there are so far
	Generation  int64 // rises each time the link is dialled afresh
	Name        string
	Backup      bool
	Rate, Cap   int64 // limits on wire bytes, a second and in total; 0 is no limit
	MaxLanes    int   // 0 is the protocol's limit

	// The sender describes its blocks in these fields. A receiver does not send them.
	K, SymbolSize int
	Window        int64

	// Bandwidth is this end's first estimate of the link's rate in bytes a second, or 0.
	Bandwidth int64

	// A sender with FeatureFeed states its feed's Latency in microseconds, and whether the feed
	// is made of Datagrams.
	Latency   int64
	Datagrams bool
}

func (*Hello) frameType() uint64 { return typeHello }

func (h *Hello) appendFields(b []byte) []byte {
	b = binary.AppendUvarint(b, h.Features)
	b = append(append(b, h.Transfer[:]...), h.Listener[:]...)
	b = appendFlags(b, h.Sending, h.Backup, h.KeepGoing, h.More, h.Outbox, h.Datagrams, h.Stays, h.Stream, h.Crowded, h.DryRun, h.Changes, h.Checksum, h.Again)
	b = appendNumbers(b, h.Links, h.Link, h.MaxLanes)
	b = appendText(appendNumbers(b, h.Generation, h.Rate, h.Cap), h.Name)
	if h.Sending {
		b = appendNumbers(appendNumbers(b, h.K, h.SymbolSize), h.Window)
	}
	if h.Sending && h.Features&FeatureFeed != 0 {
		return appendNumbers(b, h.Bandwidth, h.Latency)
	} else if h.Bandwidth > 0 {
		b = appendNumbers(b, h.Bandwidth)
	}
	return b
}

func (h *Hello) parseFields(p *parser) {
	h.Features = p.bits("set of features")
	copy(h.Transfer[:], p.bytes("transfer's identifier", len(h.Transfer)))
	copy(h.Listener[:], p.bytes("listener's identifier", len(h.Listener)))
	p.flags(&h.Sending, &h.Backup, &h.KeepGoing, &h.More, &h.Outbox, &h.Datagrams, &h.Stays, &h.Stream, &h.Crowded, &h.DryRun, &h.Changes, &h.Checksum, &h.Again)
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
	if h.Bandwidth = p.optional(); h.Sending && h.Features&FeatureFeed != 0 {
		h.Latency = p.int64("latency", MinLatency, MaxLatency)
	}
}
