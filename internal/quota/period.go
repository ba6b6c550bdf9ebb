package quota

import "time"

// A Period is the time for which a cap holds. The values are those of transport.Period.
type Period string

// The periods. Days and months are those of the local calendar.
const (
	Run   Period = "" // as long as the Accounts lives
	Day   Period = "day"
	Month Period = "month"
)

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
