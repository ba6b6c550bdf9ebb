package quota

import (
	"context"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// A Period is the time for which a cap holds. The values are those of transport.Period.
type Period string

// The periods. Days and months are those of the local calendar.
const (
	Run   Period = "" // as long as the account is kept in memory
	Day   Period = "day"
	Month Period = "month"
)

var periods = [...]Period{Run, Day, Month}

const secondsPerDay = 24 * 60 * 60

func (p Period) index() int { return slices.Index(periods[:], p) }

// longest is the length in seconds after which a period is sure to be over.
func (p Period) longest() int64 {
	if p == Month {
		return 31 * secondsPerDay
	}
	return secondsPerDay
}

// wallSeconds is the local date and time as seconds since 1970, with no regard to the zone.
func wallSeconds(now time.Time) int64 {
	_, offset := now.Zone()
	return now.Unix() + int64(offset)
}

// endSeconds is the wallSeconds at which the day or month with this number is over.
func (p Period) endSeconds(number int64) int64 {
	n := int(number)
	if p == Month {
		return time.Date(n/100, time.Month(n%100+1), 1, 0, 0, 0, 0, time.UTC).Unix()
	}
	return time.Date(n/10000, time.Month(n/100%100), n%100+1, 0, 0, 0, 0, time.UTC).Unix()
}

// number rises from each period to the next, and reads as its date: 20261224 or 202612.
func (p Period) number(now time.Time) int64 {
	year, month, day := now.Date()
	switch p {
	case Day:
		return int64(year*10000 + int(month)*100 + day)
	case Month:
		return int64(year*100 + int(month))
	}
	return 0
}

// End returns when the day or month of this moment is over.
func (p Period) End(now time.Time) time.Time {
	// Where summer time skips midnight, time.Date may give the hour before it.
	year, month, day := now.Date()
	end := time.Date(year, month, day+1, 0, 0, 0, 0, now.Location())
	if p == Month {
		end = time.Date(year, month+1, 1, 0, 0, 0, 0, now.Location())
	}
	if p.number(end) == p.number(now) {
		return end.Add(time.Hour)
	}
	return end
}

// SleepUntil waits until clock shows the time end, or ctx ends. It keeps reading the clock,
// which moves on while a machine is suspended and timers do not. It also returns once the
// clock is set back, because end may then be years away.
func SleepUntil(ctx context.Context, end time.Time, clock func() time.Time) error {
	const pollInterval = 10 * time.Second
	for last := (time.Time{}); ; {
		now := clock().Round(0)
		if !now.Before(end) || now.Before(last) {
			return nil
		}
		last = now
		if !workers.Sleep(ctx, min(end.Sub(now), pollInterval)) {
			return fault.Interrupted.Wrap(ctx.Err())
		}
	}
}
