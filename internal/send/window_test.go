package send

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/link/governor"
)

// A receiver without the feature ends a transfer that exceeds the stated window.
func TestWindowGrowsOnlyIfTheReceiverAllows(t *testing.T) {
	g := block.NewGeometry(64, 4096)
	for features, want := range map[uint64]int64{0: g.Window, 1 << 63: g.Window, framing.FeatureWideWindow: framing.WideWindow} {
		s := New(Options{Geometry: g})
		if err := s.Greeted(&framing.Hello{Features: features}); err != nil {
			t.Fatal(err)
		}
		gigabit := governor.New(time.Now(), governor.Start{RTT: time.Second, MaxLanes: 1})
		for second := range int64(4) {
			gigabit.Delivered(time.Duration(second)*time.Second, second*125e6)
		}
		s.links = []*linkSender{{view: link.View{MinRTT: time.Second}, governor: gigabit, healthy: true}}
		s.sizeWindowLocked()
		if !s.scheduler.HasRoom(want) || s.scheduler.HasRoom(want+1) {
			t.Errorf("with features %#x, the window is not %d bytes", features, want)
		}
	}
}
