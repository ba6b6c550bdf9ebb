package session

import "testing"

func numbered(sender string, i int) sessionID {
	return sessionID{sender, [16]byte{byte(i), byte(i >> 8)}}
}

func TestOtherTransfersDoNotPushOutAnOutcomeThatIsUntold(t *testing.T) {
	var p pastOutcomes
	known := func(i int) bool { return p.byID[numbered("", i)] == closeReason(nil) }
	const others = 2 * maxUntold
	for i := range others {
		p.add(numbered("", i), closeReason(nil), i > 0)
	}
	if !known(0) || known(1) || !known(others-1) {
		t.Errorf("the first two and the last are known: %v, %v and %v", known(0), known(1), known(others-1))
	}
	for i := range others {
		p.add(numbered("", others+i), closeReason(nil), false)
	}
	if len(p.byID) != maxTold+maxUntold {
		t.Errorf("%d outcomes are kept", len(p.byID))
	}
}
