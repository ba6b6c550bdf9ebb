package virtual

import (
	"context"
	"math"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/transport"
)

func sleepUntilMidnightIsIn(d time.Duration) { time.Sleep(time.Until(quota.Day.End(time.Now())) - d) }

func (w *world) wire(link int) int64 {
	return w.Links[link].Forward.Counters().Offered.Bytes + w.Links[link].Back.Counters().Offered.Bytes
}

func TestACappedLinkComesBackAtMidnight(t *testing.T) {
	t.Parallel()
	const limit = 1_000_000
	for _, download := range []bool{false, true} {
		inWorld(t, parseLinks(t, "rate=20,rtt=40ms", "rate=1,rtt=40ms"), 1, func(w *world) {
			sleepUntilMidnightIsIn(8 * time.Second)
			first := true
			x := &transfer{size: 4_000_000, download: download, options: func(l *transport.Link) {
				if first {
					l.Cap, l.CapPeriod, first = limit, transport.PeriodDay, false
				}
			}}
			w.begin(x)
			time.Sleep(7900 * time.Millisecond)
			before := w.wire(0)
			w.finish(x)
			for day, bytes := range []int64{before, w.wire(0) - before} {
				if bytes < limit*90/100 || bytes > limit*105/100 {
					w.t.Errorf("download %v: on day %d the link carried %d bytes", download, day, bytes)
				}
			}
		})
	}
}

// A link leases its bytes in steps, and must not run short between two of them.
func TestALargeCapDoesNotSlowALink(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	t.Parallel()
	// Each spread is that of 27 runs. A transfer of 3 s is short for a round trip of 600 ms.
	for link, efficiency := range map[string]spread{
		"rate=50,rtt=20ms,loss=1":  {0.89, 0.91},
		"rate=20,rtt=600ms,loss=1": {0.30, 0.36},
		"rate=0.2,rtt=200ms":       {0.72, 0.73},
	} {
		specs := parseLinks(t, link)
		monthly := func(l *transport.Link) { l.Cap, l.CapPeriod = 30e9, transport.PeriodMonth }
		o := measure(t, &transfer{size: int64(specs[0].Rate * 400_000), options: monthly}, 1, specs...)
		efficiency.checkFloor(t, link, o.efficiency, specs)
	}
}

func TestATransferWaitsForItsCapWithinItsTimeoutOnly(t *testing.T) {
	t.Parallel()
	for timeout, want := range map[time.Duration]error{time.Minute: transport.ErrTimeout, math.MaxInt64: nil} {
		inWorld(t, parseLinks(t, "rate=20,rtt=40ms"), 1, func(w *world) {
			sleepUntilMidnightIsIn(30 * time.Minute)
			source := filepath.Join(w.t.TempDir(), "file")
			writeNoise(w.t, source, 1_500_000)
			serving, dialling := listenOn(1), linksTo(w.farAt(0, 1))
			serving.Serve, dialling.Timeout, dialling.State = true, timeout, w.t.TempDir()
			dialling.Links[0].Cap, dialling.Links[0].CapPeriod = 1_000_000, transport.PeriodDay
			w.receive(w.far, serving)
			sender := w.run(w.near, dialling, func(ctx context.Context, config transport.Config) (transport.Status, error) {
				return transport.Send(ctx, config, transport.Source{Paths: []string{source}})
			})
			time.Sleep(time.Minute)
			before := w.wire(0)
			time.Sleep(28 * time.Minute)
			if meanwhile := w.wire(0) - before; meanwhile > 0 {
				w.t.Errorf("%d bytes crossed a capped link", meanwhile)
			}
			if status := sender.ends(want); want == nil && status.ResumedBytes == 0 {
				w.t.Errorf("it did not resume: %+v", status)
			}
			if !slices.ContainsFunc(sender.seen(transport.EventLink), func(e transport.Event) bool { return e.Link.State == transport.LinkCapped }) {
				w.t.Error("the link was never capped")
			}
		})
	}
}
