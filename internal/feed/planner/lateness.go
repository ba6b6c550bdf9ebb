package planner

import (
	"math"
	"sort"
	"time"
)

const (
	// outageChance is the least chance that an outage takes a frame before it can be noticed. It
	// stands for about one outage a minute, on a link that has yet to show any.
	outageChance = 0.002
	// latenessMemory is the time in which a sample's weight falls by a factor of e.
	latenessMemory = 8 * time.Second
	// Before there are samples, a link is taken to have a few milliseconds of jitter and a long
	// tail. That assumption always weighs as much as priorSamples frames.
	priorSamples = 100
	priorJitter  = 4 * time.Millisecond
)

// edges are the bounds of the histogram's bins. The last bin has no upper bound.
var edges = func() (e [24]time.Duration) {
	for i := 1; i < len(e); i++ {
		e[i] = e[i-1] + max(2*time.Millisecond, e[i-1]*3/10)
	}
	return e
}()

// lateness is a histogram of how much later than predicted a link's frames have arrived.
type lateness struct {
	bins  [len(edges)]float64
	early float64
	tail  [len(edges)]float64 // the chance of exceeding each edge, as of the last call of age
}

func binOf(late time.Duration) int {
	return sort.Search(len(edges), func(i int) bool { return edges[i] > late }) - 1
}

func (h *lateness) add(late time.Duration) {
	if late <= 0 {
		h.early++
	} else {
		h.bins[binOf(late)]++
	}
}

// addOutage counts frames that an outage took.
func (h *lateness) addOutage(frames int) { h.bins[len(edges)-1] += float64(frames) }

func (h *lateness) age(elapsed time.Duration) {
	kept, beyond := math.Exp(-elapsed.Seconds()/latenessMemory.Seconds()), 0.0
	h.early *= kept
	for i := len(edges) - 1; i >= 0; i-- {
		h.bins[i] *= kept
		beyond += h.bins[i]
		h.tail[i] = beyond
	}
	total := beyond + h.early + priorSamples
	for i, edge := range edges {
		scale := 1 + float64(edge)/float64(priorJitter)
		h.tail[i] = min(1, outageChance+(h.tail[i]+priorSamples/(scale*scale))/total)
	}
}

// beyond is the chance that a frame is more than this late.
func (h *lateness) beyond(late time.Duration) float64 {
	if late < 0 {
		return 1
	}
	i := binOf(late)
	if i == len(edges)-1 {
		return h.tail[i]
	}
	part := float64(late-edges[i]) / float64(edges[i+1]-edges[i])
	return h.tail[i] + part*(h.tail[i+1]-h.tail[i])
}

// exceeded is the lateness that no more than this share of the frames exceed, outages aside.
func (h *lateness) exceeded(share float64) time.Duration {
	last := len(edges) - 1
	return edges[sort.Search(last, func(i int) bool { return h.tail[i]-h.tail[last] <= share })]
}
