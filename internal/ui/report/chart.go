package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/transport"
)

// palette is that of Okabe and Ito, which colour-blind readers can tell apart.
var palette = [...]uint32{0x56B4E9, 0xE69F00, 0x009E73, 0xCC79A7, 0x0072B2, 0xD55E00, 0xF0E442, 0x999999}

// Color returns the colour of the link with this index, as 0xRRGGBB.
func Color(link int) uint32 { return palette[link%len(palette)] }

// A percent is a position on a chart, from the left or from the top. Shapes are
// stretched to the page's width, and text is laid over them at its own size.
type percent float64

func (p percent) String() string { return fmt.Sprintf("%.2f", float64(p)) }

func share[N ~int64 | ~float64](part, whole N) percent {
	if whole <= 0 {
		return 0
	}
	return percent(100 * float64(part) / float64(whole))
}

// A figure is something to chart, as measured between two samples.
type figure func(from, to sample) float64

// throughput is the figure of a link's bytes a second.
func throughput(link int) figure {
	return func(from, to sample) float64 { return rate(from, to, link) }
}

// peak returns a figure's highest value.
func peak(samples []sample, value figure) (highest float64) {
	for i := 1; i < len(samples); i++ {
		highest = max(highest, value(samples[i-1], samples[i]))
	}
	return highest
}

// stepPath outlines a figure, on a chart whose top is this value.
func stepPath(samples []sample, value figure, top float64) string {
	var path strings.Builder
	path.WriteString("M0 100")
	for i := 1; i < len(samples); i++ {
		height := share(value(samples[i-1], samples[i]), top)
		fmt.Fprintf(&path, "V%vH%v", 100-height, share(samples[i].at, samples[len(samples)-1].at))
	}
	return path.String() + "V100Z"
}

// An outage is a stretch of time in which a link was not up.
type outage struct {
	State    transport.LinkState
	From, To time.Duration
	X, Width percent
}

// Length is how long the outage lasted.
func (o outage) Length() time.Duration { return o.To - o.From }

// Failed reports whether the link was broken, and not merely unused.
func (o outage) Failed() bool {
	return o.State == transport.LinkStalled || o.State == transport.LinkDown
}

// outages rebuilds a link's outages from its totals. Their lengths are exact,
// and their places are right to within one sample.
func outages(samples []sample, link int) (found []outage) {
	if len(samples) == 0 {
		return nil
	}
	last := samples[len(samples)-1]
	for _, state := range slices.Sorted(maps.Keys(last.link(link).downtime)) {
		for i := 1; i < len(samples); i++ {
			from, to := samples[i-1], samples[i]
			downtime := to.link(link).downtime[state] - from.link(link).downtime[state]
			switch previous := len(found) - 1; {
			case downtime <= 0:
			case previous >= 0 && found[previous].State == state && found[previous].To == from.at:
				found[previous].To += downtime
			case i == 1:
				found = append(found, outage{State: state, To: downtime})
			default:
				found = append(found, outage{State: state, From: to.at - downtime, To: to.at})
			}
		}
	}
	slices.SortStableFunc(found, func(a, b outage) int { return cmp.Compare(a.From, b.From) })
	for i, o := range found {
		found[i].X, found[i].Width = share(o.From, last.at), share(o.Length(), last.at)
	}
	return found
}

// stack returns the share of a bar's K that the first links supplied.
func (b bar) stack(links int) percent {
	var sum int64
	for _, n := range b.prefixes[:min(links, len(b.prefixes))] {
		sum += n
	}
	return share(sum, b.k)
}

// top returns the share of K at the top of the chart. It can exceed 100 at a sender,
// which may send more than K symbols.
func (b *blocks) top() percent {
	top := percent(100)
	for _, bar := range b.bars {
		top = max(top, bar.stack(maxLinks))
	}
	return min(top, 200)
}

// path outlines the prefixes of a link and all before it. Painting the last
// link first stacks them with no seams.
func (b *blocks) path(link int, top percent) string {
	var path strings.Builder
	path.WriteString("M0 100")
	var done int64
	for _, bar := range b.bars {
		done += bar.blocks
		fmt.Fprintf(&path, "V%vH%v", 100-min(100, share(bar.stack(link+1), top)), share(done, b.count))
	}
	return path.String() + "V100Z"
}

// A tick is a label on an axis.
type tick struct {
	X     percent
	Label string
}

// roundStep returns the least of 1, 2 or 5 times a power of ten that is at least v.
func roundStep(v float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(v)))
	for _, m := range []float64{1, 2, 5} {
		if m*unit >= v {
			return m * unit
		}
	}
	return 10 * unit
}

// ticks labels an axis from zero to end, leaving room for the last label.
func ticks(end, leastStep float64, unit string) (all []tick) {
	if end <= 0 {
		return nil
	}
	step := max(roundStep(end/7), leastStep)
	for i := 0.0; i*step < 0.92*end; i++ {
		all = append(all, tick{share(i*step, end), fmt.Sprintf("%.12g%s", i*step, unit)})
	}
	return all
}

func timeTicks(end time.Duration) []tick {
	switch {
	case end > 5*time.Hour:
		return ticks(end.Hours(), 1, " h")
	case end > 5*time.Minute:
		return ticks(end.Minutes(), 1, " min")
	default:
		return ticks(end.Seconds(), 0.001, " s")
	}
}
