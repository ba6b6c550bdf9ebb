package virtual

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/transport"
)

// On real sockets a busy machine can hold up the main link, and then a backup is right to work.
func TestABackupIsIdleWhileTheMainLinkWorks(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	bothWays(t, []string{"rate=20,rtt=10ms", "rate=20,rtt=10ms"}, func(w *world) transport.Config {
		config := linksTo(w.farAt(0, 1), w.farAt(1, 1))
		config.Links[1].Backup = true
		return config
	}, func(w *world, dialler *end) {
		time.Sleep(time.Second)
		toConnect := w.wire(1)
		backup := dialler.ends(nil).Links[1]
		if backup.Symbols > 0 || backup.State != transport.LinkStandby || toConnect > 64<<10 || w.wire(1)-toConnect > 8<<10 {
			w.t.Errorf("the backup used %d bytes, %d of them to connect: %+v", w.wire(1), toConnect, backup)
		}
	})
}
