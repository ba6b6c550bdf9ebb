package feed

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
)

func TestEachTroubleIsToldOnceAMinuteWithTheFigureThatWouldWork(t *testing.T) {
	var w Warner
	calm, both := framing.FeedPulse{}, framing.FeedPulse{Needed: 180_000, Overloaded: true}
	for _, step := range []struct {
		seconds   time.Duration
		pulse     framing.FeedPulse
		datagrams bool
		want      string
	}{
		{0, calm, true, "<nil>"},
		{1, both, true, "datagrams are dropped; give the sender --latency 180ms"},
		{2, both, true, "datagrams are dropped; lower its rate to 4.00 Mbit/s"},
		{60, both, true, "<nil>"},
		{61, both, false, "the stream falls behind; give the sender --latency 180ms"},
		{62, both, false, "the stream falls behind; lower its rate"},
		{200, calm, true, "<nil>"},
	} {
		status := event.Feed{Latency: 50 * time.Millisecond, Datagrams: step.datagrams, Sustainable: 500_000}
		if got := fmt.Sprint(w.Check(step.seconds*time.Second, status, &step.pulse)); !strings.Contains(got, step.want) {
			t.Errorf("after %d s: got %q, want %q", step.seconds, got, step.want)
		}
	}
}
