package emulator

import (
	"errors"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestParseSpec(t *testing.T) {
	for text, want := range map[string]Spec{
		"": {Rate: 50, RTT: 20 * ms, Burst: 1, Queue: 1, MTU: 1500},
		"name=4G, rate=2.5,rtt=0,loss=25%,burst=6,queue=0.05,mtu=1280,down=700ms-,stall=0-2s,down=1s-2s": {
			Name: "4G", Rate: 2.5, Loss: 0.25, Burst: 6, Queue: 0.05, MTU: 1280,
			Outages: []Outage{{Down, 700 * ms, Forever}, {Stalled, 0, 2 * time.Second}, {Down, time.Second, 2 * time.Second}},
		},
	} {
		if got, err := ParseSpec(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: %+v, %v", text, got, err)
		}
	}
}

func TestParseSpecNamesTheBadPart(t *testing.T) {
	for _, part := range []string{
		"", "speed=1", "rate", "rate=fast", "rate=0", "rate=-1", "rate=NaN", "rate=Inf", "rtt=20", "rtt=-1s", "rtt=1h",
		"loss=101", "burst=0", "queue=-1", "mtu=10", "mtu=1.5", "name=again", "\x1b[2J=\n",
		"down=2s", "down=-2s", "down=3s-2s", "down=2s-2s", "stall=1-2", "stall=1s--2s",
		"back=0", "jitter=5", "batch=-1ms", "reorder=101", "buffer=1", "police=x", "codel=yes", "trace=", "delays=no such file",
		"step=3s", "step=3:60ms", "step=-1s:60ms", "step=3s:20", "step=3s:0mbit",
	} {
		_, err := ParseSpec("name=a," + part)
		if !errors.Is(err, fault.Usage) || !strings.Contains(err.Error(), strconv.Quote(part)) {
			t.Errorf("%q: %v", part, err)
		}
	}
	if _, err := ParseSpec(strings.Repeat("down=1s-2s,", maxOutages) + "down=3s-"); err == nil {
		t.Error("no limit on outages")
	}
}
