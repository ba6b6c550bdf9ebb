package planner

import (
	"math/rand/v2"
	"testing"
	"time"
)

const ms = time.Millisecond

// exchange gives a clock frames and reports for a while, over a path of 30 ms each way with a
// varying queue. It returns the time afterwards, and whether a jump was reported.
func (c *clock) exchange(now, length time.Duration, offset func(now time.Duration) time.Duration) (_ time.Duration, jumped bool) {
	random := rand.New(rand.NewPCG(3, uint64(now)))
	delay := func() time.Duration { return 30*ms + time.Duration(random.ExpFloat64()*float64(20*ms)) }
	for end := now + length; now < end; now += 20 * ms {
		c.forward(now, offset(now)+delay())
		jumped = c.backward(now, delay()-offset(now), false) || jumped
	}
	return now, jumped
}

func TestTheOffsetFollowsAClockThatDrifts(t *testing.T) {
	for _, partsPerMillion := range []time.Duration{0, 200, -200} {
		offset := func(now time.Duration) time.Duration { return 5*time.Hour + now/1e6*partsPerMillion }
		var c clock
		for now, jumped := time.Duration(0), false; now < time.Hour; {
			if now, jumped = c.exchange(now, time.Minute, offset); jumped || (c.offset-offset(now)).Abs() > 3*ms {
				t.Fatalf("with %d ppm, after %v: the offset is %v off, and a jump is %v", partsPerMillion, now, c.offset-offset(now), jumped)
			}
		}
	}
}

func TestAClockThatJumpsIsFoundAgainAtOnce(t *testing.T) {
	for _, jump := range []time.Duration{time.Second, -time.Second, time.Hour, -time.Hour} {
		var c clock
		now, _ := c.exchange(0, 8*time.Second, func(time.Duration) time.Duration { return 0 })
		_, jumped := c.exchange(now, time.Second, func(time.Duration) time.Duration { return jump })
		if !jumped || (c.offset-jump).Abs() > 3*ms {
			t.Errorf("after a jump of %v, the offset is %v, and a jump is %v", jump, c.offset, jumped)
		}
	}
}
