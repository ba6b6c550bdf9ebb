package cli

import (
	"strings"
	"testing"
	"time"
)

func TestOneProcessorIsUsedOnlyWhileItIsPlenty(t *testing.T) {
	// Each letter is a tenth of a second: light, middling or heavy load, a long pause, or a crowd.
	// Below it stands 1 if one processor is in use after it.
	for loads, want := range map[string]string{
		"llllll":    "..1111",
		"hhhhhh":    "......",
		"mmmmmm":    "......",
		"llmllmll":  "........",
		"lllmmmm":   "..11111",
		"lllhlll":   "..1...1",
		"lllcccc":   "..1....",
		"lllplll":   "..1...1",
		"lllhmmmml": "..1......",
	} {
		now, used := time.Unix(1, 0), time.Duration(0)
		n, limited := processorLimiter{at: now}, false
		var got strings.Builder
		for _, load := range loads {
			now = now.Add(100 * time.Millisecond)
			used += map[rune]time.Duration{'l': 20, 'm': 50, 'h': 95}[load] * time.Millisecond
			for transfer := range map[rune]int{'c': 10}[load] {
				n.observe(transfer)
			}
			if load == 'p' {
				now = now.Add(time.Minute)
			}
			limited = limited != n.decide(now, used)
			if n.decide(now.Add(time.Millisecond), used+time.Millisecond) {
				t.Errorf("%s: a millisecond's load was acted on", loads)
			}
			got.WriteString(map[bool]string{false: ".", true: "1"}[limited])
		}
		if got.String() != want {
			t.Errorf("%s gave %s, want %s", loads, &got, want)
		}
	}
}
