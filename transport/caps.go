package transport

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
)

func openCaps(config Config, events *eventQueue) (*quota.Caps, error) {
	periodic := slices.ContainsFunc(slices.Concat(config.Links, config.Mirrors), func(l Link) bool { return l.CapPeriod != "" })
	return quota.Open(wiring.Of(&config).Accounts, config.State, periodic, events.warn)
}

// nextRenewal returns when a link will be back, if a transfer has failed because all are
// capped, and otherwise the zero Time.
func nextRenewal(links []Link, status Status, failure error) (first time.Time) {
	usable := slices.ContainsFunc(status.Links, func(l LinkStatus) bool { return l.State != LinkCapped })
	if fault.KindOf(failure) != fault.Timeout || usable || len(status.Links) == 0 {
		return first
	}
	for _, l := range links {
		if end := quota.Period(l.CapPeriod).End(time.Now()); l.CapPeriod != "" && (first.IsZero() || end.Before(first)) {
			first = end
		}
	}
	return first
}

func comesBack(renewal time.Time) string {
	return fmt.Sprint("a link comes back at ", renewal.Format("2006-01-02 15:04"))
}

// sleepUntil follows the calendar, which moves on while a machine sleeps and timers do not.
func sleepUntil(ctx context.Context, end time.Time) error {
	for time.Now().Before(end) {
		select {
		case <-ctx.Done():
			return fault.Interrupted.Wrap(ctx.Err())
		case <-time.After(min(time.Until(end), 10*time.Second)):
		}
	}
	return nil
}
