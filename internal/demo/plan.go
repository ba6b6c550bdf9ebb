package demo

import (
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/demo/view"
	"github.com/udmtransfer/udm/internal/emulator"
)

const (
	// A scenario's rates are scaled to fit its payload. Slower links would delay the handshake too
	// much, and faster ones would need more than two processors.
	minScale = 0.25
	maxScale = 8
	// The bounds on a payload that the demo chooses for itself.
	minGenerated = 1e6
	maxGenerated = 400e6

	blocksPerSecond = 6
	minSymbolSize   = 1 << 10
	maxSymbolSize   = 64 << 10
)

// A plan fits a scenario to a payload.
type plan struct {
	links []emulator.Spec
	// random is how many random bytes to send, after the user's file if any.
	random        int64
	k, symbolSize int
}

// newPlan sizes the payload and the rates so that the transfer outlasts the scenario's events.
// fileWeight is the bytes of the user's file that must cross the links. Links that the user gave
// are not scaled.
func newPlan(o options, fileWeight int64) plan {
	p := plan{links: slices.Clone(o.links), random: o.size}
	fitting := min(max(emulator.Carried(o.links, 0, o.scenario.length), minGenerated), maxGenerated)
	switch {
	case o.file == "" && o.size == 0:
		p.random = int64(fitting)
	case !o.ownLinks:
		scale := min(max(float64(fileWeight+o.size)/fitting, minScale), maxScale)
		for i := range p.links {
			p.links[i].Rate *= scale
		}
		if o.file != "" {
			p.random = max(0, int64(fitting*minScale)-fileWeight)
		}
	}
	p.k, p.symbolSize = view.Cells, symbolSize(p.links)
	if o.scenario.mirrors {
		layout, _ := block.NewLayout(fileWeight + p.random) // a size past the limit fails later
		p.k, p.symbolSize = layout.K, layout.SymbolSize
	}
	return p
}

// symbolSize makes blocks go by at a pace that the eye can follow.
func symbolSize(links []emulator.Spec) int {
	const sample = 2 * time.Second // of links whose rate varies
	var capacity float64
	for _, link := range links {
		link.Outages = nil
		capacity += emulator.Carried([]emulator.Spec{link}, 0, sample) / sample.Seconds()
	}
	size := minSymbolSize
	for size < maxSymbolSize && float64(size*view.Cells*blocksPerSecond) < capacity {
		size *= 2
	}
	return size
}
