package demo

import (
	"testing"

	"github.com/udmtransfer/udm/transport"
)

func TestNoCountFallsWhenTheEndsRestart(t *testing.T) {
	status := func(n int64) transport.Status {
		return transport.Status{Bytes: n, SymbolsNeeded: n, Links: []transport.LinkStatus{{Index: 1, Symbols: n, Bytes: n}}}
	}
	l := combinedStatus{names: []string{"a", "b"}, latest: [2]transport.Status{sender: status(12), receiver: status(10)}}
	l.restart()
	l.latest = [2]transport.Status{sender: status(3), receiver: status(1)}
	got := l.status(0)
	if got.Bytes != 10 || got.SymbolsNeeded != 11 || got.Links[1].Symbols != 11 || got.Links[1].Bytes != 11 || l.counts().sent != 15 {
		t.Errorf("%+v, with %d sent", got, l.counts().sent)
	}
}
