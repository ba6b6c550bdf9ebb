package quota

import (
	"testing"
	"time"
)

func TestAMeterReadsCapsBeforeBetweenAndAfterTransfers(t *testing.T) {
	now := time.Date(2026, 5, 6, 12, 0, 0, 0, time.Local)
	for _, period := range periods {
		state, accounts, limit := t.TempDir(), new(Accounts), Cap{Name: "lte", Bytes: 1e6, Period: period}
		open := func(accounts *Accounts, m *Meter) *Caps {
			c, err := Open(accounts, state, true, func(err error) { t.Error(err) })
			if err != nil {
				t.Fatal(err)
			}
			c.Report(m)
			return c
		}
		use := func(c *Caps, bytes int64) {
			lease := c.Lease(limit)
			lease.Renew(now, 0, 0)
			lease.Close(now, bytes)
		}
		var m Meter
		check := func(when string, at time.Time, run, periodic int64) {
			want := periodic
			if period == Run {
				want = run
			}
			if got := m.Remaining(at)["lte"]; got != want {
				t.Errorf("period %q, %s: %d bytes remain, want %d", period, when, got, want)
			}
		}
		use(open(nil, nil), 100)
		m.Add(open(nil, nil), limit)
		check("at the start", now, 1e6, 1e6-100)
		use(open(accounts, &m), 20)
		use(open(accounts, &m), 3)
		check("after two transfers", now, 1e6-23, 1e6-123)
		use(open(nil, nil), 2e6)
		check("after another process", now, 1e6-23, 0)
		check("in the next month", now.AddDate(0, 1, 0), 1e6-23, 1e6)
		check("after that look ahead", now, 1e6-23, 0)
	}
}
