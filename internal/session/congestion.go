package session

import (
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
)

// Linux may refuse BBR to a user other than root. That costs little on a clean link, so the sender
// warns only when a TCP lane keeps losing packets, which other algorithms take for congestion.

const (
	lossPeriod = 5 * time.Second
	// A period is lossy if at least minLosses packets are lost in it, and at least one in lossyOneIn.
	minLosses, lossyOneIn = 10, 200
)

// warnedOfCongestionControl is shared by all sessions, because the cause lies with the machine,
// and an outbox runs one session after another.
var warnedOfCongestionControl atomic.Bool

// A lossMeter divides a lane's life into periods, and counts the losses in each.
type lossMeter struct {
	began   time.Time     // of the current period
	before  lane.Counters // at that time
	started bool          // the first period is over
}

// lossy reports whether a lossy period has just ended. The first does not count, because slow start
// ends in losses even on a clean link.
func (m *lossMeter) lossy(now time.Time, total lane.Counters) bool {
	if m.began.IsZero() {
		m.began = now
	}
	if now.Sub(m.began) < lossPeriod {
		return false
	}
	period, counts := total.Sub(m.before), m.started
	*m = lossMeter{began: now, before: total, started: true}
	return counts && period.Lost >= minLosses && period.Lost*lossyOneIn >= period.Packets
}

// checkCongestionControlLocked warns if a link would be faster with BBR. Its lanes have just been measured.
func (s *Session) checkCongestionControlLocked(now time.Time, l *Link) {
	for _, open := range l.lanes {
		if name := open.congestionControl; s.config.Sending && name != "" && !strings.HasPrefix(name, "bbr") &&
			open.losses.lossy(now, open.stats.Counters) && !warnedOfCongestionControl.Swap(true) {
			s.warnLocked(fmt.Errorf("link %s loses packets, which slows TCP with %s, and this system has refused udm BBR; "+
				"as root on the sending machine, run modprobe tcp_bbr, and see that net.ipv4.tcp_allowed_congestion_control lists bbr", l.View().Name, name))
		}
	}
}
