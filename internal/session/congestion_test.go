package session

import (
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
)

func TestOnlyASenderThatLosesPacketsWithoutBBRIsWarnedAndOnlyOnce(t *testing.T) {
	lossy := lane.Counters{Packets: 300, Lost: 3}
	for name, c := range map[string]struct {
		algorithm  string
		receives   bool
		eachSecond lane.Counters
		warnings   int
	}{
		"lossy":         {algorithm: "cubic", eachSecond: lossy, warnings: 1},
		"clean":         {algorithm: "cubic", eachSecond: lane.Counters{Packets: 4000, Lost: 3}},
		"nearly idle":   {algorithm: "cubic", eachSecond: lane.Counters{Packets: 5, Lost: 1}},
		"at a receiver": {algorithm: "cubic", receives: true, eachSecond: lossy},
		"with BBR":      {algorithm: "bbr", eachSecond: lossy},
		"not TCP":       {eachSecond: lossy},
	} {
		warnedOfCongestionControl.Store(false)
		now := time.Now()
		s := &Session{config: Config{Sending: !c.receives}}
		open := &Lane{congestionControl: c.algorithm}
		l := &Link{health: new(link.Link), lanes: []*Lane{open}}
		s.checkCongestionControlLocked(now, l)
		open.stats.Counters = lane.Counters{Packets: 1000, Lost: 500} // in slow start
		for range 30 {
			now, open.stats.Counters = now.Add(time.Second), open.stats.Add(c.eachSecond)
			s.checkCongestionControlLocked(now, l)
		}
		if len(s.events) != c.warnings || c.warnings > 0 && !strings.Contains(s.events[0].Err.Error(), "modprobe tcp_bbr") {
			t.Errorf("%s: got %v", name, s.events)
		}
	}
}
