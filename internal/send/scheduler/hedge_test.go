package scheduler

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/codec"
)

var risky = Risk{Packet: 0.05, Run: 0.2}

// hedged takes all that Hedge gives a link, one symbol at a time, and returns how many those are.
func (b *bench) hedged(link int) (count int) {
	for ; count <= codec.MaxChannels; count++ {
		if _, ok := b.Hedge(b.now, link, 1); !ok {
			break
		}
	}
	return count
}

// pullSingly gives a link a whole block, in runs of one symbol.
func (b *bench) pullSingly(link int) {
	for range k {
		b.Pull(b.now, link, 1)
	}
}

func TestEachRunAtRiskBeginsAChannel(t *testing.T) {
	b := newBench(t, 1, rtt)
	b.gives(b.Pull, 0, 2, Run{Count: 2})
	b.gives(b.Pull, 0, 2, Run{Index: 2, Count: 2})
	b.SetRisk(0, risky)
	b.gives(b.Pull, 0, 2, Run{Channel: 1, Count: 2})
	b.gives(b.Pull, 0, k, Run{Channel: 2, Count: 4})
}

func TestTheHedgeGrowsWithTheRisk(t *testing.T) {
	last := -1
	for _, risk := range []Risk{{}, {0.02, 0.1}, {0.1, 0.3}, {0.2, 0.5}} {
		b := newBench(t, 1, rtt)
		b.SetRisk(0, risk)
		b.pullSingly(0)
		got := b.hedged(0)
		// A block needs k / (1 - risk) symbols on average.
		if mean := k/(1-risk.Run) - k; got <= last || float64(got) < mean-0.5 || float64(got) > 2*mean {
			t.Errorf("a risk of %+v added %d symbols, after %d for a lower one", risk, got, last)
		}
		last = got
	}
}

func TestSymbolsThatHaveArrivedNeedNoHedge(t *testing.T) {
	b := newBench(t, 1, rtt)
	b.SetRisk(0, risky)
	b.pullSingly(0)
	for channel := range k - 1 {
		b.arrived(channel, 1)
	}
	if got := b.hedged(0); got > 1 {
		t.Errorf("%d symbols were added for one that is missing", got)
	}
	if b.now = b.now.Add(3 * rtt); b.hedged(0) == 0 {
		t.Error("nothing was added for a symbol that is long overdue")
	}
}

func TestHedgingLeavesChannelsForOtherLinks(t *testing.T) {
	b := newBench(t, 1, rtt, rtt)
	b.SetRisk(0, Risk{Packet: 0.99, Run: 0.99})
	b.pullSingly(0)
	for range 3 {
		b.hedged(0)
		b.now = b.now.Add(time.Minute)
	}
	b.SetLink(b.now, 0, false, rtt)
	b.gives(b.Pull, 1, k, Run{Channel: maxOwnChannels, Count: k})
}
