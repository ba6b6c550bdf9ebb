package link

import "time"

// NextChange returns when the link's state may next change, or its dialler have work, although no
// packet arrives. It returns latest if that is sooner.
func (l *Link) NextChange(now, latest time.Time) time.Time {
	v := &l.view
	if l.NeedsAllowance() {
		return now // the sender may be waiting for it
	}
	for _, at := range [...]time.Time{
		l.stallsAt(),
		v.aliveAt.Add(l.silenceLimit()),
		l.table.backups.primaryUpAt.Add(l.table.backups.delay),
		l.redial.triedAt.Add(l.retryInterval(now, nil)),
	} {
		// Each limit takes effect once it is exceeded.
		if at = at.Add(time.Nanosecond); at.After(now) && at.Before(latest) {
			latest = at
		}
	}
	return latest
}
