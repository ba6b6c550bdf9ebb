package virtual

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
)

// A randomLink follows from its seed, and comes with a payload that suits it.
type randomLink struct {
	text string // as ParseSpec takes it, and a remark on the trace
	spec emulator.Spec
	size int64
}

// dice draw the properties of a link.
type dice struct{ *rand.Rand }

func (d dice) chance(share float64) bool { return d.Float64() < share }

// between is even on a logarithmic scale.
func (d dice) between(least, most float64) float64 { return least * math.Pow(most/least, d.Float64()) }

// drawLink returns a link of 10 kbit/s to 1 Gbit/s and 0.1 ms to 3 s. Its payload
// fills it for 10 s, less if that is over mostBytes, and in any case for 100 round
// trips and 2 s. Links for which that is over mostBytes are drawn again.
func drawLink(t *testing.T, seed uint64, mostBytes float64) randomLink {
	d := dice{rand.New(rand.NewPCG(seed, 0))}
	var rate, rtt, seconds float64 // in bytes and seconds
	for rate == 0 || rate*seconds > mostBytes {
		rate, rtt = d.between(10e3, 1e9)/8, d.between(0.1e-3, 3)
		if d.chance(0.6) { // where most radio links are
			rate, rtt = d.between(1e6, 100e6)/8, d.between(10e-3, 0.3)
		}
		seconds = max(min(10, mostBytes/rate), 2, 100*rtt, 300e3/rate)
	}
	keys := append([]string{fmt.Sprintf("rate=%.3g,rtt=%v", rate*8/1e6, duration(rtt))}, d.faults(rate, rtt)...)
	keys = append(keys, d.changes(rate, rtt, seconds)...)
	policed := d.chance(0.08)
	if policed {
		keys = append(keys, fmt.Sprintf("police=%.0f", max(15, rate*d.between(0.01, 0.5)/1000)))
	}
	link := randomLink{text: strings.Join(keys, ",")}
	link.spec = parseLinks(t, link.text)[0]
	if !policed && rate > 30e3 && d.chance(0.25) {
		link.spec.Trace, link.text = d.trace(t, rate), link.text+" and a trace"
	}
	link.size = int64(max(100e3, emulator.Carried([]emulator.Spec{link.spec}, 0, duration(seconds))))
	return link
}

// faults are the queue and what a radio adds to the link.
func (d dice) faults(rate, rtt float64) (keys []string) {
	add := func(share float64, format string, value float64) {
		if d.chance(share) {
			keys = append(keys, fmt.Sprintf(format, value))
		}
	}
	add(1, "buffer=%.0f", max(15, rate*max(rtt, 0.02)*d.between(0.2, 10)/1000))
	if add(0.65, "loss=%.2g", d.between(0.05, 15)); len(keys) > 1 {
		add(0.3, "burst=%.2g", d.between(1.5, 6))
	}
	add(0.5, "jitter=%.3gms", 1000*min(0.1, max(rtt, 0.005)*d.between(0.05, 1.5)))
	add(0.25, "batch=%.2gms", d.between(1, 10))
	add(0.1, "reorder=%.2g", d.between(0.1, 3))
	add(0.1, "back=%.3g", max(0.01, rate*8/1e6*d.between(0.05, 0.5)))
	if d.chance(0.1) && rate > 250e3 {
		keys = append(keys, "codel")
	}
	return keys
}

// changes are steps of the round trip and the rate, and an outage.
func (d dice) changes(rate, rtt, seconds float64) (keys []string) {
	when := func() float64 { return seconds * (0.1 + 0.7*d.Float64()) }
	if d.chance(0.2) {
		keys = append(keys, fmt.Sprintf("step=%v:%v", duration(when()), duration(min(3, rtt*d.between(0.4, 3)))))
	}
	if d.chance(0.2) {
		keys = append(keys, fmt.Sprintf("step=%v:%.3gmbit", duration(when()), max(0.01, rate*8/1e6*d.between(0.2, 3))))
	}
	for _, kind := range []string{"down", "stall"} {
		if from := when(); d.chance(0.12) {
			keys = append(keys, fmt.Sprintf("%s=%v-%v", kind, duration(from), duration(from+seconds*d.between(0.01, 0.2))))
		}
	}
	return keys
}

// trace makes 20 s of a cell's capacity: it wanders about the rate, and now and
// then it is nothing for a moment.
func (d dice) trace(t *testing.T, rate float64) *emulator.Trace {
	const length, spell = 20_000, 100 // milliseconds
	var chances []int32
	var level, perMillisecond, credit float64
	for ms := range int32(length) {
		if ms%spell == 0 {
			level = 0.9*level + 0.22*d.NormFloat64()
			if perMillisecond = rate / 1000 / 1500 * math.Exp(level); d.chance(0.02) {
				perMillisecond = 0
			}
		}
		for credit += perMillisecond * 2 * d.Float64(); credit >= 1; credit-- {
			chances = append(chances, ms)
		}
	}
	trace, err := emulator.NewTrace(append(chances, length))
	noError(t, err)
	return trace
}

func duration(seconds float64) time.Duration {
	d := time.Duration(seconds * float64(time.Second))
	if d < 10*time.Millisecond {
		return d.Round(10 * time.Microsecond)
	}
	return d.Round(time.Millisecond)
}
