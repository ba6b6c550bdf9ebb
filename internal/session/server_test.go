package session

import (
	"testing"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
)

func TestOtherTransfersDoNotPushOutAnOutcomeThatIsUntold(t *testing.T) {
	v := NewServer(t.Context(), Config{}, nil, true)
	id := func(i int) sessionID { return sessionID{transfer: [16]byte{byte(i), byte(i >> 8)}} }
	answer := func(i int) lane.CloseReason {
		_, why, _ := v.place(&framing.Hello{Transfer: id(i).transfer, Listener: v.id, Sending: true}, lane.Handshake{})
		return why
	}
	const others = 2 * maxUntold
	for i := range others {
		v.ended(id(i), event.Status{}, nil, i > 0)
	}
	if success := closeReason(nil); answer(0) != success || answer(1) != lane.Unknown || answer(others-1) != success {
		t.Errorf("the answers are %v, %v and %v", answer(0), answer(1), answer(others-1))
	}
	for i := range others {
		v.ended(id(others+i), event.Status{}, nil, false)
	}
	if len(v.past) != maxRemembered || len(v.untold) != maxUntold {
		t.Errorf("%d and %d outcomes are kept", len(v.past), len(v.untold))
	}
}
