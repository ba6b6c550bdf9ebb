package link

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
)

func TestWhatIsTriedAfterASeriesOfFlows(t *testing.T) {
	type flow struct {
		protocol event.Protocol
		bytes    int64
		life     time.Duration
	}
	const quic, tcp = event.QUIC, event.TCP
	little, much, lasting := flow{quic, 1e3, time.Second}, flow{quic, 1e6, time.Second}, flow{quic, 1e6, time.Hour}
	for name, c := range map[string]struct {
		only  event.Protocol
		flows []flow
		want  Action
	}{
		"one is cut off":                       {"", []flow{little}, Try},
		"two are cut off":                      {"", []flow{much, little}, TryTCPAndPrevious},
		"two, but not in a row":                {"", []flow{little, lasting, little}, Try},
		"the user wants QUIC":                  {quic, []flow{little, little, little}, Try},
		"the old socket only shakes hands":     {"", []flow{little, little, little}, TryTCP},
		"the old socket carries data":          {"", []flow{much, much, much}, TryTCPAndPrevious},
		"TCP has worked":                       {"", []flow{much, much, {tcp, 1e6, time.Second}}, TryTCP},
		"TCP is cut off too":                   {"", []flow{much, much, {tcp, 1e3, time.Second}}, Try},
		"QUIC is cut off again after a return": {"", []flow{much, much, {tcp, 1e6, time.Hour}, little}, TryTCP},
	} {
		now, got := start, Wait
		l := NewTable(now, true, -1).Add()
		l.Describe(Spec{Only: c.only})
		for i, f := range c.flows {
			handshake := lane.Handshake{Protocol: f.protocol, RTT: 20 * time.Millisecond}
			if !l.ShouldReplaceLanes(now, handshake) {
				t.Fatalf("%s: flow %d is not taken", name, i)
			}
			l.Restart(now, int64(i+1), handshake)
			l.AddLane(now, lane.Stats{})
			l.AddSymbols(1, f.bytes)
			l.Heard(now.Add(f.life), true)
			now = now.Add(f.life + maxGrace)
			got = l.Redial(now, nil)
		}
		if got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
