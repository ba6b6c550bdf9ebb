package relay

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/relay/message"
)

// A link that is down calls several times at once, and keeps any one of those calls.
func TestPairingGoesByTheCallThatALinkHasKept(t *testing.T) {
	random, began := rand.New(rand.NewPCG(1, 2)), time.Unix(1000, 0)
	now := began.Add(time.Minute / 2)
	options := []option{{leg: new(leg), since: began}, {leg: new(leg), since: began}}
	for range 200 {
		table := newCalls()
		accept := func(slot uint8, on option, heardAt time.Time) *incoming {
			n := len(table.byID)
			c := &incoming{
				offer: offer{slot: slot}, id: message.ID{byte(n)}, peer: netip.AddrPortFrom(netip.IPv4Unspecified(), uint16(n)),
				firstAt: began.Add(time.Duration(n)), leg: on.leg, flow: &flow{heardAt: heardAt},
			}
			table.add(now, c)
			table.accepted(c)
			return c
		}
		accept(1, options[1], now)
		var kept *incoming
		var dropped []*incoming
		count, shares := 1+random.IntN(4), random.IntN(2)
		for i, keep := 0, random.IntN(count); i < count; i++ {
			if i == keep {
				kept = accept(0, options[shares], now)
			} else {
				dropped = append(dropped, accept(0, options[random.IntN(2)], now.Add(-time.Duration(1+random.IntN(5))*time.Second)))
			}
		}
		for _, c := range dropped[:random.IntN(len(dropped)+1)] { // The hangups of the others are lost.
			table.remove(c)
		}
		d := table.diallers[message.ID{}]
		if inUse := d.inUse(now); len(inUse) != 2 || !slices.Contains(inUse, kept) {
			t.Fatalf("of %d calls, those in use are %+v", count, inUse)
		}
		if got := d.misplaced(now, options); (got == kept) != (shares == 1) || got != nil && got != kept {
			t.Fatalf("with the kept call on leg %d, %+v is to move", shares, got)
		}
		if table.expire(now.Add(2 * flowTime)); len(table.byID)+len(table.byPeer)+len(table.diallers) > 0 {
			t.Fatalf("left in the table: %+v", table)
		}
	}
}
