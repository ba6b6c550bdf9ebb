package virtual

import (
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/framing"
)

const mib = 1 << 20

func TestWindowGrowsOnALongFatLink(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	x := &transfer{size: 200e6}
	measure(t, x, 1, parseLinks(t, "rate=500,rtt=800ms,queue=2")...)
	if x.mostUnfinished < 45*mib || x.mostUnfinished > framing.WideWindow {
		t.Errorf("at most %d MiB were unfinished", x.mostUnfinished/mib)
	}
}

// The slow link keeps its blocks open for long, and the deep queue makes the fast
// one's round trip look longer than it is.
func TestWindowStaysSmallOnShortLinks(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	t.Parallel()
	x := &transfer{size: 60e6}
	measure(t, x, 1, parseLinks(t, "rate=200,rtt=5ms,buffer=50000,stall=500ms-1500ms", "rate=1,rtt=2s")...)
	if x.mostUnfinished > 32*mib {
		t.Errorf("up to %d MiB were unfinished", x.mostUnfinished/mib)
	}
}
