package transport

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
)

func (c *call) openCaps() (*quota.Caps, error) {
	periodic := slices.ContainsFunc(slices.Concat(c.config.Links, c.config.Mirrors), func(l Link) bool { return l.CapPeriod != "" })
	if tunnel := wiring.Of(&c.config).TunnelLimits; tunnel != nil && tunnel.CapPeriod != quota.Run {
		periodic = true
	}
	caps, err := quota.Open(wiring.Of(&c.config).Accounts, c.config.State, periodic, c.events.warn)
	if err == nil {
		caps.Report(wiring.Of(&c.config).Meter)
	}
	return caps, err
}

// waitForCaps follows a dialler's session that has ended with this status and outcome. If the
// session failed because every link is capped, and a cap starts afresh within patience,
// waitForCaps waits for that and says to dial again. Otherwise it returns the transfer's outcome.
func (c *call) waitForCaps(ctx context.Context, caps *quota.Caps, side session.Side, patience time.Duration, status Status, outcome error) (again bool, _ error) {
	usable := slices.ContainsFunc(status.Links, func(l LinkStatus) bool { return l.State != LinkCapped })
	if fault.KindOf(outcome) != fault.Timeout || usable || len(status.Links) == 0 {
		return false, outcome
	}
	reset := caps.NextReset(time.Now())
	if reset.IsZero() {
		return false, outcome
	}
	comesBack := "a cap is reset at " + reset.Format("2006-01-02 15:04")
	// The far end of a tunnel has gone with the session.
	if time.Until(reset) > patience || c.config.Tunnel != nil || side.Restartable() != nil {
		return false, fmt.Errorf("%w; %s", outcome, comesBack)
	}
	c.events.warn(fmt.Errorf("every link has used up its cap; waiting, because %s", comesBack))
	err := quota.SleepUntil(ctx, reset, time.Now)
	return err == nil, err
}
