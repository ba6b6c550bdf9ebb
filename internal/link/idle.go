package link

import (
	"time"

	"github.com/udmtransfer/udm/internal/event"
)

// The links of an idle call carry no data, perhaps for days. So silence says nothing of them, and
// everything happens at a slower pace than in a transfer.
const (
	// IdleTickInterval is the longest time between two ticks.
	IdleTickInterval = time.Second
	// IdlePulseInterval keeps a NAT's mapping alive. It is a little under QUIC's own keep-alive
	// period, whose packets then never go.
	IdlePulseInterval = 13 * time.Second
	idleBackupDelay   = IdleTickInterval * 3 / 2
	// The pause between two dials grows to these. Nothing may be waiting, and each costs about 10 kB.
	maxIdleRetry, maxMeteredIdleRetry = 30 * time.Second, 2 * time.Minute
)

// SetIdle makes the Table that of an idle call. It must come before the first link.
func (t *Table) SetIdle() { t.idle, t.backups.delay = true, idleBackupDelay }

// SetFrugal is for a dialler that runs one session after another, and so would pay again and again
// for what is worth its bytes only once. It dials a backup link only when that is needed, and
// further lanes only when the sender asks for them.
func (t *Table) SetFrugal() { t.frugal = true }

// dormant reports a backup link that is not worth a handshake now.
func (l *Link) dormant(now time.Time) bool {
	return l.table.frugal && l.view.Spec.Backup && l.view.Lanes == 0 && !l.table.backups.Needed(now)
}

// Unwanted reports that the link's lanes should be closed, since even idle ones cost bytes.
func (l *Link) Unwanted() bool { return l.view.Capped || l.view.State == event.LinkStandby }

// IdleAnswerTime is how long a pulse of an idle call may go unanswered before its lane is given up.
// A cellular modem may take seconds to wake.
func (l *Link) IdleAnswerTime() time.Duration { return 3*time.Second + 2*l.silenceLimit() }

// idleRetry is the least pause between two dials of a link in an idle call, and otherwise 0.
func (l *Link) idleRetry(now time.Time) time.Duration {
	switch failing, spec := now.Sub(l.redial.failingSince), l.view.Spec; {
	case !l.table.idle:
		return 0
	case spec.Cap > 0 || spec.Backup:
		return min(failing/3, maxMeteredIdleRetry)
	default:
		return min(failing/6, maxIdleRetry)
	}
}
