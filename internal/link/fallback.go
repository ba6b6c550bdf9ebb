package link

import (
	"time"

	"github.com/udmtransfer/udm/internal/event"
)

// A link that has fallen back on TCP tries QUIC at once, and then after an eighth of the
// time that it has been on TCP, within these bounds. A try takes 5 s and about 12 kB.
const (
	minQUICPause     = time.Second
	maxQUICPause     = time.Minute
	meteredQUICPause = 30 * time.Second // the least, on a link with a cap, a backup link, or to a crowded server
)

// watchFallback requests an attempt with QUIC if the link is on TCP and one is due.
func (l *Link) watchFallback(now time.Time) {
	r, v := &l.redial, &l.view
	if v.Protocol != event.TCP || v.Spec.Only != "" || v.State != event.LinkUp || !v.generation.greeted || r.requested != Wait {
		return
	}
	onTCP := now.Sub(v.generation.began)
	pause := min(max(onTCP/8, minQUICPause), maxQUICPause)
	if v.crowded && onTCP < meteredQUICPause {
		return // TCP may have won only because the listener was late
	}
	if v.Spec.Cap > 0 || v.Spec.Backup || v.crowded {
		pause = max(pause, meteredQUICPause)
	}
	if !r.replacing && now.Sub(r.quicTriedAt) >= pause {
		r.requested = l.cutoffs.wayBack(onTCP)
	}
	if r.replacing || r.requested != Wait {
		r.quicTriedAt = now
	}
}

// standsBy reports whether a link that works is not needed. Links are preferred in this order:
// direct links, a tunnel, backup links, and a tunnel that is a backup.
func (l *Link) standsBy(now time.Time) bool {
	v, t := &l.view, l.table
	if v.Protocol == event.SSH && (now.Sub(t.directUpAt) <= backupDelay || v.Spec.Backup && now.Sub(t.backupUpAt) <= backupDelay) {
		return true
	}
	return v.Spec.Backup && !t.backups.Needed(now)
}

// noteUp records for standsBy that the link is up.
func (l *Link) noteUp(now time.Time) {
	v, t := &l.view, l.table
	if !v.Spec.Backup {
		t.backups.PrimaryUp(now)
	}
	switch {
	case v.Protocol == event.SSH:
	case v.Spec.Backup:
		t.backupUpAt = now
	default:
		t.directUpAt = now
	}
}
