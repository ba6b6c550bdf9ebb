package session

import (
	"context"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
)

// A Lease is a link's share of the account that its cap draws on. A *quota.Lease is one,
// and documents the methods.
type Lease interface {
	Renew(now time.Time, used, reserve int64) link.Allowance
	Close(now time.Time, used int64)
}

// runLeased runs a link's dialler, and renews the link's lease for as long as the dialler runs.
func (d *dialler) runLeased(ctx context.Context, lease Lease) {
	d.renew(lease)
	var dialling sync.WaitGroup
	dialling.Go(func() { d.run(ctx) })
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			dialling.Wait() // its last attempts count too
			used, _ := d.demand()
			lease.Close(time.Now(), used)
			return
		case <-ticker.C:
		case <-d.link.wakeLease:
		}
		d.renew(lease)
	}
}

func (d *dialler) demand() (used, reserve int64) {
	d.session.locked(func(time.Time) { used, reserve = d.link.health.Demand() })
	return used, reserve
}

func (d *dialler) renew(lease Lease) {
	used, reserve := d.demand()
	allowance := lease.Renew(time.Now(), used, reserve)
	d.session.locked(func(time.Time) {
		// A tunnel cannot be dialled again.
		if d.link.health.Allow(allowance) && d.link.View().Protocol != event.SSH {
			d.session.dropLanesLocked(d.link, lane.Retired)
		}
	})
}
