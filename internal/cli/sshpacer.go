package cli

import (
	"errors"
	"time"

	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	// After a failure of the network, the pause before the next login doubles from firstPause up to longestPause.
	firstPause, longestPause = time.Second, 16 * time.Second
	// It goes on doubling up to noFarEndPause while logins work but start no udm, which a person has to mend.
	noFarEndPause = 5 * time.Minute
	// After a denial it grows fourfold, from firstDenialPause up to longestDenialPause. That makes three denials
	// in the first ten minutes, where fail2ban by default bans an address for five.
	firstDenialPause, longestDenialPause = time.Minute, time.Hour
	// At most burstLogins succeed in any burstTime. ufw's limit rule refuses the sixth connection in that time.
	burstLogins, burstTime = 4, 30 * time.Second
)

// A loginPacer spaces out logins, so that no server takes them for an attack. It reads no clock.
type loginPacer struct {
	pause, denialPause time.Duration
	failedUntil        time.Time
	recent             [burstLogins]time.Time // the logins that succeeded, oldest first
}

// due returns the earliest time for the next login.
func (p *loginPacer) due() time.Time {
	if afterBurst := p.recent[0].Add(burstTime); afterBurst.After(p.failedUntil) {
		return afterBurst
	}
	return p.failedUntil
}

// note takes the outcome of a login, and returns the pause that it calls for.
func (p *loginPacer) note(now time.Time, err error) (pause time.Duration) {
	switch {
	case fault.KindOf(err) == fault.Interrupted:
		return 0
	case errors.Is(err, remote.ErrDenied):
		p.denialPause = min(max(4*p.denialPause, firstDenialPause), longestDenialPause)
		pause = p.denialPause
	case errors.Is(err, remote.ErrNoFarEnd):
		p.pause = min(max(2*p.pause, 4*firstPause), noFarEndPause)
		pause = p.pause
	case err != nil && !errors.Is(err, remote.ErrFarEndFailed):
		p.pause = min(max(2*p.pause, firstPause), longestPause)
		pause = p.pause
	default:
		p.pause, p.denialPause, p.recent = 0, 0, [burstLogins]time.Time(append(p.recent[1:], now))
	}
	p.failedUntil = now.Add(pause)
	return pause
}
