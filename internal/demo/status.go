package demo

import (
	"time"

	"github.com/udmtransfer/udm/transport"
)

// A combinedStatus merges what the two ends report, across interruptions.
type combinedStatus struct {
	names   []string
	dialler side
	latest  [2]transport.Status // by side, of the ends now running
	earlier counts              // of the ends that were interrupted
}

type counts struct {
	sent, needed, coded int64
	stored              int64           // bytes; restarted ends count these again only as they check them
	symbols, bytes      [maxLinks]int64 // received
}

// take records an end's latest status. The mirrors count as one sender, with one link each.
func (s *combinedStatus) take(m message) {
	if s.dialler == sender || m.from == receiver {
		s.latest[m.from] = m.Status
		return
	}
	all := &s.latest[sender].Links
	*all = append(*all, make([]transport.LinkStatus, len(s.names)-len(*all))...)
	(*all)[m.index] = m.Status.Links[0]
}

func (s *combinedStatus) counts() counts {
	c := s.earlier
	c.stored = max(c.stored, s.latest[receiver].Bytes)
	c.needed += s.latest[receiver].SymbolsNeeded
	c.coded += s.latest[receiver].CodedSymbols
	for _, link := range s.latest[sender].Links {
		c.sent += link.Symbols
	}
	for _, link := range s.latest[receiver].Links {
		c.symbols[link.Index] += link.Symbols
		c.bytes[link.Index] += link.Bytes
	}
	return c
}

// restart prepares for new ends, whose counters start from zero.
func (s *combinedStatus) restart() {
	s.earlier = s.counts()
	r := s.latest[receiver]
	s.latest = [2]transport.Status{receiver: {Name: r.Name, Files: r.Files, Total: r.Total}}
}

// status returns the status to show. Its counts are the receiver's, which say what has arrived.
// Its link states are the dialler's, which are the ones that the transfer acts on.
func (s *combinedStatus) status(now time.Duration) transport.Status {
	c, status := s.counts(), s.latest[receiver]
	status.Elapsed, status.Bytes, status.SymbolsNeeded, status.CodedSymbols = now, c.stored, c.needed, c.coded
	status.Links = make([]transport.LinkStatus, len(s.names))
	for i, name := range s.names {
		status.Links[i] = transport.LinkStatus{
			Index: i, Name: name, State: transport.LinkConnecting, Symbols: c.symbols[i], Bytes: c.bytes[i],
		}
	}
	for _, link := range s.latest[s.dialler].Links {
		status.Links[link.Index].State = link.State
	}
	for _, link := range s.latest[receiver].Links {
		status.Links[link.Index].Rate = link.Rate
	}
	return status
}
