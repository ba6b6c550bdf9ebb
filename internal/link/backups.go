package link

import "time"

// Backup links wait backupGrace for the others to connect, and after that until
// all others have failed for backupDelay.
const (
	backupGrace = time.Second
	backupDelay = 300 * time.Millisecond
)

// Backups decides when the backup links of a transfer take over.
type Backups struct {
	primaryUpAt time.Time
	delay       time.Duration
}

// NewBackups is for a transfer that begins now.
func NewBackups(now time.Time) Backups { return Backups{now.Add(backupGrace), backupDelay} }

// PrimaryUp records that a link which is no backup is up.
func (b *Backups) PrimaryUp(now time.Time) { b.primaryUpAt = now }

// Needed reports whether the backups should carry data.
func (b *Backups) Needed(now time.Time) bool { return now.Sub(b.primaryUpAt) > b.delay }
