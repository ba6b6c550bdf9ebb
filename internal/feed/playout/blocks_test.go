package playout

import (
	"slices"
	"testing"

	"github.com/udmtransfer/udm/framing"
)

func TestAChannelCountsOnlyAsAPrefix(t *testing.T) {
	r, s := newRig(t, false), pack(0, "a", "bb", "ccc", "dddd")
	coded := encode(t, s)
	r.give(plain(s[2]), coded(0, 0), coded(0, 0), coded(0, 2), coded(1, 0))
	r.expect(0)
	// The pulse had sequence number 0, so this is the symbol that came too early.
	if missing := r.Report(0).Links[0].Missing; !slices.Equal(missing, []framing.Range{{Start: 4, End: 5}}) {
		t.Errorf("%v are reported as missing", missing)
	}
	r.give(coded(0, 1))
	r.expect(0, "a", "bb", "ccc", "dddd")
}

// Otherwise the sender would take a TCP link for lossy whenever its redundancy was not needed.
func TestThePrefixOfAWholeBlockIsReportedToItsEnd(t *testing.T) {
	s := pack(0, "gap", "a", "b", "c", "d")
	coded := encode(t, s[1:])
	for arrived := range 5 {
		r := newRig(t, false)
		for _, source := range s[1:][:arrived] {
			r.give(plain(source))
		}
		r.give(coded(0, 0), coded(0, 1), coded(0, 2), coded(0, 3))
		if link := r.Report(0).Links[0]; link.Next != r.sequence || link.Missing != nil {
			t.Errorf("with %d sources, %d frames are reported as %+v", arrived, r.sequence, link)
		}
	}
}

func TestSymbolsThatAreOutStillHelpToRebuildTheirBlock(t *testing.T) {
	records := slices.Repeat([]string{"a"}, framing.MaxFeedK)
	r, s := newRig(t, true), pack(0, records...)
	for _, source := range s[:len(s)-1] {
		r.give(plain(source))
	}
	r.expect(0, records[1:]...)
	r.give(encode(t, s)(0, 0))
	r.expect(0, "a")
}
