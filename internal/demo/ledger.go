package demo

import (
	"time"

	"github.com/udmtransfer/udm/transport"
)

// A ledger joins what the two ends report, over all the times they were run.
type ledger struct {
	names   []string
	dialler side
	latest  [2]transport.Status // by side, of the ends now running
	earlier counts              // of the ends that were interrupted
}

type counts struct {
	sent, needed, coded int64
	stored              int64           // bytes, which new ends count again only as they check them
	symbols, bytes      [maxLinks]int64 // received
}

// take keeps an end's status. Mirrors count as one sender, with a link each.
func (l *ledger) take(m message) {
	if l.dialler == sender || m.from == receiver {
		l.latest[m.from] = m.Status
		return
	}
	all := &l.latest[sender].Links
	*all = append(*all, make([]transport.LinkStatus, len(l.names)-len(*all))...)
	(*all)[m.index] = m.Status.Links[0]
}

func (l *ledger) counts() counts {
	c := l.earlier
	c.stored = max(c.stored, l.latest[receiver].Bytes)
	c.needed += l.latest[receiver].SymbolsNeeded
	c.coded += l.latest[receiver].CodedSymbols
	for _, link := range l.latest[sender].Links {
		c.sent += link.Symbols
	}
	for _, link := range l.latest[receiver].Links {
		c.symbols[link.Index] += link.Symbols
		c.bytes[link.Index] += link.Bytes
	}
	return c
}

// turnPage makes ready for new ends, which count from zero.
func (l *ledger) turnPage() {
	l.earlier = l.counts()
	r := l.latest[receiver]
	l.latest = [2]transport.Status{receiver: {Name: r.Name, Files: r.Files, Total: r.Total}}
}

// status has the receiver's counts, as they are what arrived, and the dialler's
// states of the links, as they are what it acts on.
func (l *ledger) status(now time.Duration) transport.Status {
	c, status := l.counts(), l.latest[receiver]
	status.Elapsed, status.Bytes, status.SymbolsNeeded, status.CodedSymbols = now, c.stored, c.needed, c.coded
	status.Links = make([]transport.LinkStatus, len(l.names))
	for i, name := range l.names {
		status.Links[i] = transport.LinkStatus{
			Index: i, Name: name, State: transport.LinkConnecting, Symbols: c.symbols[i], Bytes: c.bytes[i],
		}
	}
	for _, link := range l.latest[l.dialler].Links {
		status.Links[link.Index].State = link.State
	}
	for _, link := range l.latest[receiver].Links {
		status.Links[link.Index].Rate = link.Rate
	}
	return status
}
