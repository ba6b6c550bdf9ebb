package governor

import (
	"math"
	"testing"
	"time"
)

func TestShareProbeMeasuresTheBottleneck(t *testing.T) {
	const (
		rate = 20 * mbit
		path = 40 * ms
		bdp  = rate * 0.040
	)
	steady := func(bytes float64) func(time.Duration) float64 {
		return func(time.Duration) float64 { return bytes }
	}
	for name, c := range map[string]struct {
		ours   float64                     // bytes in flight
		theirs func(time.Duration) float64 // those of another flow
		lost   int64
		want   float64 // or 0 for no result
	}{
		"alone":               {ours: 1.5 * bdp, theirs: steady(0), want: rate},
		"beside another flow": {ours: bdp, theirs: steady(2 * bdp), want: rate},
		"which grows":         {ours: bdp, theirs: func(t time.Duration) float64 { return bdp + t.Seconds()*rate/10 }, want: rate},
		"which backs off": {ours: bdp, theirs: func(t time.Duration) float64 {
			if t > 2*minLevelTime {
				return 0.7 * bdp
			}
			return bdp
		}},
		"no queue": {ours: bdp / 2, theirs: steady(0), want: math.Inf(1)},
		"overflow": {ours: 1.5 * bdp, theirs: steady(0), lost: 10},
	} {
		t.Run(name, func(t *testing.T) {
			p := newShareProbe(epoch, rate/2, c.ours, 0, 0)
			var flying []flyingPacket
			for now, done := time.Duration(0), false; !done; now += ms {
				flying = append(flying, flyingPacket{now, now + max(path, seconds((p.window()+c.theirs(now))/rate))})
				var rtt time.Duration
				for ; flying[0].acknowledged <= now; flying = flying[1:] {
					rtt = now - flying[0].sent
				}
				done = p.add(epoch.Add(now), p.window(), rtt)
			}
			got, ok := p.bottleneck(c.lost)
			if ok != (c.want > 0) || ok && math.Abs(1/got-1/c.want) > 0.1/rate {
				t.Errorf("got %.1f Mbit/s and %v; want %.1f Mbit/s", got/mbit, ok, c.want/mbit)
			}
		})
	}
}
