package outbox

import (
	"os"
	"testing"
	"time"
)

func TestAGaugeAddsUpItsOutboxes(t *testing.T) {
	var gauge Gauge
	until := func(files int, oldest time.Time) {
		t.Helper()
		for deadline := time.Now().Add(hangLimit); ; time.Sleep(time.Millisecond) {
			if n, at := gauge.Waiting(); n == files && at.Equal(oldest) {
				return
			} else if time.Now().After(deadline) {
				t.Fatalf("%d files wait since %v, want %d since %v", n, at, files, oldest)
			}
		}
	}
	rigs := []*rig{newRig(t, "stuck", "sent"), newRig(t, "stuck", "sent")}
	for i, r := range rigs {
		r.options.Gauge, r.leaveOut = &gauge, "stuck"
		must(t, os.Chtimes(r.at("stuck"), time.Time{}, time.Unix(int64(1e9+2*i), 0)))
		must(t, os.Chtimes(r.at("sent"), time.Time{}, time.Unix(5e8, 0)))
		r.start()
	}
	until(2, time.Unix(1e9, 0))
	rigs[0].stop()
	until(1, time.Unix(1e9+2, 0))
	must(t, os.Remove(rigs[1].at("stuck")))
	until(0, time.Time{})
}
