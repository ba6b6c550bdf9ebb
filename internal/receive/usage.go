package receive

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/link"
)

// A linkUsage records when each link last brought symbols.
type linkUsage struct {
	symbols [framing.MaxLinks]int64
	usedAt  [framing.MaxLinks]time.Time
	// cleanAt is the last time that a link which loses few packets brought symbols.
	cleanAt time.Time
}

// count takes the symbols that a link has brought so far.
func (u *linkUsage) count(now time.Time, index int, v *link.View) {
	const negligibleLoss = 0.005
	if v.Symbols == u.symbols[index] {
		return
	}
	u.symbols[index], u.usedAt[index] = v.Symbols, now
	if v.Loss < negligibleLoss {
		u.cleanAt = now
	}
}

// resting reports that the sender has lately used a clean link and not this one. That link carries
// the reports too, so this one need only answer its pulses. Each report costs an acknowledgement,
// and on every link those would add much to a slow stream.
func (u *linkUsage) resting(now time.Time, index int) bool {
	return now.Sub(u.usedAt[index]) > link.PulseInterval && now.Sub(u.cleanAt) <= link.PulseInterval
}
