package send

import (
	"time"

	"github.com/udmtransfer/udm/internal/lane"
)

const (
	// headerGain adds IP's and UDP's headers to the bytes that a governor counts.
	headerGain = 1.025
	// ceilingBurst is short, because a policer's token bucket may hold little more than a packet.
	ceilingBurst = 4 * time.Millisecond
	// The meter already keeps data to the user's rate, so a batch and rateBurst may pass at once.
	rateBurst = 25 * time.Millisecond
)

// shaper returns the link's shaper, or nil if it has none.
func (ls *linkSender) shaper() lane.Shaped {
	if len(ls.lanes) == 0 {
		return nil
	}
	return ls.lanes[0].lane.Shaper()
}

// countShaping reads the shaper, once in each tick.
func (ls *linkSender) countShaping() {
	ls.shaping = lane.Shaping{}
	if shaper := ls.shaper(); shaper != nil {
		ls.shaping = shaper.Count()
	}
}

// shape holds the link's packets to the governor's ceiling and to the user's rate.
func (ls *linkSender) shape() {
	ls.use.ShapedTo = 0
	shaper := ls.shaper()
	if shaper == nil {
		return
	}
	rate := ls.view.Spec.Rate
	burst := int64(float64(rate)*rateBurst.Seconds()) + ls.use.SymbolSize
	if ceiling := int64(headerGain * ls.governor.Ceiling()); ceiling > 0 && (rate == 0 || ceiling < rate) {
		rate, burst = ceiling, int64(float64(ceiling)*ceilingBurst.Seconds())
	}
	ls.use.ShapedTo = rate
	shaper.SetRate(rate, burst)
}
