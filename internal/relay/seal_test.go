package relay

import (
	"encoding/hex"
	"net/netip"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/relay/message"
)

func TestASealedBodyOpensOnlyWhereItBelongs(t *testing.T) {
	key, address := identity.NewKey(), netip.MustParseAddrPort("192.0.2.1:1")
	own, in := [2]netip.AddrPort{address, netip.MustParseAddrPort("[2001:db8::1]:1")}, scope{message.Call, message.ID{1}, address}
	sent, got := offer{slot: 3, backup: true, own: own}, offer{}
	body, listener := newSeal(key, false).close(in, sent.layout), newSeal(key, true)
	if !listener.open(in, body, got.layout) || got != sent || len(body) != 64 {
		t.Errorf("%d bytes open as %+v", len(body), got)
	}
	for name, opens := range map[string]bool{
		"another key":     newSeal(identity.NewKey(), true).open(in, body, got.layout),
		"its author":      newSeal(key, false).open(in, body, got.layout),
		"another kind":    listener.open(scope{message.Probe, in.flow, address}, body, got.layout),
		"another flow":    listener.open(scope{message.Call, message.ID{2}, address}, body, got.layout),
		"another address": listener.open(scope{message.Call, in.flow, own[1]}, body, got.layout),
	} {
		if opens {
			t.Errorf("it opens with %s", name)
		}
	}
}

// The tags were computed with another implementation of HKDF.
func TestTagsStayTheSame(t *testing.T) {
	key, err := identity.ParseKey("udm1aaaqeayeaudaocajbifqydiob6eoftwo")
	receiver, sender := tagOf(key, false), tagOf(key, true)
	if got := hex.EncodeToString(append(receiver[:], sender[:]...)); err != nil || got != "aeb63dea2a19c4a8e93f69482e6e342b" {
		t.Error(got, err)
	}
}

func TestProbesAreBounded(t *testing.T) {
	var p puncher
	replies, probes, now := 0, 0, time.Unix(0, 0)
	for i := range 1000 {
		if p.probed(netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), uint16(i%20))) {
			replies++
		}
	}
	for range 250 { // the pulses of an idle call, for nearly an hour
		probes += len(p.due(now, 50))
		now = now.Add(13 * time.Second)
	}
	if replies != maxCandidates*maxReplies || probes != maxCandidates*eagerRounds {
		t.Errorf("%d replies and %d probes", replies, probes)
	}
	if p.echoed(netip.MustParseAddrPort("192.0.2.2:1")); p.direct.IsValid() || len(p.due(now, bytesPerRound)) == 0 {
		t.Error("an address that was never probed is taken, or a busy flow stops looking")
	}
}
