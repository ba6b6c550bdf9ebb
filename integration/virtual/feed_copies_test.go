package virtual

import (
	"flag"
	"testing"
)

var copiesSeeds = flag.Uint64("copies-seeds", 1, "seeds for each kind of trouble, in the comparison of the code with copies")

// This prints the table in docs/coding.md. The planner weighs a copy as it would a coded symbol, so
// it sends about as many of either.
func TestTheCodeAgainstCopies(t *testing.T) {
	skipUnlessHeavy(t)
	const repairs, copies, code = 0, 1, 2
	var missed, offered [3]float64 // sums over the kinds
	for _, k := range feedKinds {
		var m, o [3]float64
		for way := range m {
			f := k.feed()
			if f.copies = way == copies; way == repairs {
				f.overhead = -1
			}
			for seed := range *copiesSeeds {
				inWorld(t, parseLinks(t, k.links...), 1+seed, func(w *world) {
					outcome := w.broadcast(f).finish()
					m[way] += 100 * (1 - outcome.onTime) / float64(*copiesSeeds)
					o[way] += outcome.offered / float64(*copiesSeeds)
				})
			}
			missed[way], offered[way] = missed[way]+m[way], offered[way]+o[way]
		}
		t.Logf("| %s | %.2f%% at %.2f | %.2f%% at %.2f | %.2f%% at %.2f |", k.name, m[repairs], o[repairs], m[copies], o[copies], m[code], o[code])
	}
	if missed[code] > missed[copies]/2 || offered[code] > 1.05*offered[copies] {
		t.Errorf("by repairs alone, copies and the code, the misses sum to %.2f and the bytes to %.2f", missed, offered)
	}
}
