package feed

import (
	"fmt"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/support/units"
)

// warningPause is the least time between two warnings of the same trouble.
const warningPause = time.Minute

// A Warner turns the troubles that pulses state into warnings for people. Its zero value is
// ready to use.
type Warner struct{ nextOfLatency, nextOfRate time.Duration }

// Check returns a warning if one is due, and otherwise nil.
func (w *Warner) Check(now time.Duration, status event.Feed, p *framing.FeedPulse) error {
	effect := "the stream falls behind"
	if status.Datagrams {
		effect = "datagrams are dropped"
	}
	switch {
	case p.Needed > 0 && now >= w.nextOfLatency:
		w.nextOfLatency = now + warningPause
		return fmt.Errorf("a latency of %v is less than the delay of the quickest link, so %s; give the sender --latency %v or more",
			status.Latency, effect, Micros(p.Needed))
	case p.Overloaded && now >= w.nextOfRate:
		w.nextOfRate = now + warningPause
		return fmt.Errorf("the feed is more than the links can carry, so %s; lower its rate to %s or less, or add a link",
			effect, units.BitRate(status.Sustainable))
	}
	return nil
}
