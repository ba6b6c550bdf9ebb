package transport

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/link/governor"
)

// A receiver without the feature ends a transfer that exceeds the stated window.
func TestWindowGrowsOnlyIfTheReceiverAllows(t *testing.T) {
	const k, symbolSize = 64, 4096
	for features, want := range map[uint64]int64{
		0:                         block.NewGeometry(k, symbolSize).Window,
		1 << 63:                   block.NewGeometry(k, symbolSize).Window,
		framing.FeatureWideWindow: framing.WideWindow,
	} {
		o := &origin{Source: Source{BlockSymbols: k, SymbolSize: symbolSize}}
		s, ok := o.newRole(&session{links: []*link{{minRTT: time.Second}}}).(*sender)
		if !ok {
			t.Fatal("the role is not a sender")
		}
		if err := s.greeted(&framing.Hello{Features: features}); err != nil {
			t.Fatal(err)
		}
		gigabit := governor.New(time.Now(), governor.Start{RTT: time.Second, MaxLanes: 1})
		for second := range int64(4) {
			gigabit.Delivered(time.Duration(second)*time.Second, second*125e6)
		}
		s.outlets[0].governor, s.outlets[0].healthy = gigabit, true
		if s.sizeWindow(); !s.scheduler.HasRoom(want) || s.scheduler.HasRoom(want+1) {
			t.Errorf("with features %#x, the window is not %d bytes", features, want)
		}
	}
}
