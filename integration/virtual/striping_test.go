package virtual

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
)

var (
	stripingSeeds   = flag.Uint64("striping-seeds", 1, "seeds for each trouble and number of links, in the comparison with striping")
	stripingSamples = flag.String("striping-samples", "", "the `file` in which the striping build leaves its samples")
)

var linkCounts = []int{2, 3, 5}

// TestCodeAgainstStriping measures what docs/internals/coding.md says that the code buys.
func TestCodeAgainstStriping(t *testing.T) {
	skipUnlessHeavy(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // virtual time is no faster on more, and two programs run
	if *stripingSamples != "" {
		for _, k := range troubles {
			t.Run(k.name, func(t *testing.T) {
				encoded, err := json.Marshal(k.samples(t))
				noError(t, err)
				noError(t, os.WriteFile(*stripingSamples, encoded, 0o600))
			})
		}
		return
	}
	program := buildStriping(t)
	bySize := make(map[int64]pairs)
	for _, k := range troubles {
		t.Run(k.name, func(t *testing.T) {
			p := k.compare(t, program)
			p.log(t, k.name)
			bySize[k.size] = append(bySize[k.size], p...)
		})
	}
	long, short := bySize[longFile], bySize[shortFile]
	long.log(t, "long files")
	short.log(t, "short files")
	long.expect(t, "time of a long file", sample.seconds, 0.99, 1.02)
	long.expect(t, "traffic of a long file", sample.sent, 0.99, 1.02)
	long.with(5).expect(t, "delay on five links", sample.delay, 0.80, 0.97)
	// Two links use no coded symbol, so a gain there would mean that the stand-in is weak.
	short.with(2).expect(t, "time of a short file on two links", sample.seconds, 0.99, 1.03)
	short.with(2).expect(t, "traffic of a short file on two links", sample.sent, 0.99, 1.04)
	short.with(5).expect(t, "time of a short file on five links", sample.seconds, 0.90, 0.99)
}

// samples gives short files more seeds, since they vary more and cost less.
func (k trouble) samples(t *testing.T) (samples []sample) {
	seeds := *stripingSeeds
	if k.size == shortFile {
		seeds *= 5
	}
	for _, count := range linkCounts {
		for seed := range seeds {
			samples = append(samples, k.sample(t, count, seed))
		}
	}
	return samples
}

// compare takes the same samples here and in the striping program.
func (k trouble) compare(t *testing.T, program string) (p pairs) {
	file := filepath.Join(t.TempDir(), "samples.json")
	var output bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, "-test.run=^TestCodeAgainstStriping$/^"+k.name+"$",
		"-heavy", fmt.Sprint("-striping-seeds=", *stripingSeeds), "-striping-samples="+file)
	cmd.Stdout, cmd.Stderr = &output, &output
	noError(t, cmd.Start())
	coded := k.samples(t)
	if err := cmd.Wait(); err != nil {
		t.Fatalf("striping: %v\n%s", err, &output)
	}
	encoded, err := os.ReadFile(file)
	noError(t, err)
	var striped []sample
	noError(t, json.Unmarshal(encoded, &striped))
	isCoded := func(s sample) bool { return s.Coded > 0 }
	if !slices.ContainsFunc(coded, isCoded) || slices.ContainsFunc(striped, isCoded) {
		t.Fatal("coded symbols should be sent here, and none by the striping program")
	}
	for i := range coded {
		p = append(p, pair{coded[i], striped[i]})
	}
	return p
}
