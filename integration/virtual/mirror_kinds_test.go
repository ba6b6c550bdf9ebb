//go:build !race

package virtual

import (
	"fmt"
	"testing"
)

func TestKindsOfMirrors(t *testing.T) {
	const quick, middling = "rate=12,rtt=25ms,loss=1", "rate=8,rtt=70ms,loss=1"
	for name, k := range map[string]struct {
		links               []string
		efficiency, symbols float64
	}{
		"unequal":       {[]string{quick, middling, "rate=4,rtt=150ms,loss=1"}, 0.86, 1.03},
		"one crawls":    {[]string{quick, middling, "rate=0.2,rtt=500ms"}, 0.87, 1.03},
		"the best dies": {[]string{quick + ",down=3s-", middling, middling}, 0.85, 1.03},
		"two stall":     {[]string{quick + ",down=1s-3s", middling + ",down=2s-4s", middling}, 0.82, 1.05},
		"one fades":     {[]string{quick + ",buffer=500,step=2s:1mbit", middling, middling}, 0.84, 1.05},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			checkMedians(t, func(seed uint64) outcome {
				return measureMirrors(t, 16e6, seed, parseLinks(t, k.links...)...)
			}, func(runs []outcome) (objections []string) {
				if got := middle(runs, func(o outcome) float64 { return o.efficiency }); got < k.efficiency {
					objections = append(objections, fmt.Sprintf("the efficiency is %.3f; want at least %.2f", got, k.efficiency))
				}
				if got := middle(runs, func(o outcome) float64 { return o.symbols }); got > k.symbols {
					objections = append(objections, fmt.Sprintf("%.3f symbols were sent for each one needed; want at most %.2f", got, k.symbols))
				}
				return objections
			})
		})
	}
}
