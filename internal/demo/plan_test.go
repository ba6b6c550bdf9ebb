package demo

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestEveryStoryFitsEveryFile(t *testing.T) {
	for _, s := range scenarios {
		if s.latency > 0 { // a live feed takes no file
			continue
		}
		o := must(parseOptions([]string{"--scenario", s.name, "file"}, io.Discard))
		for _, weight := range []int64{0, 1, 1e3, 1e6, 1e7, 1e8, 1e9, 1e12} {
			p := newPlan(o, weight)
			ideal := emulator.Ideal(weight+p.random, p.links)
			if ideal < s.length-time.Millisecond || weight <= 1e8 && ideal > s.length+time.Millisecond {
				t.Errorf("%s with %d bytes takes %v", s.name, weight, ideal)
			}
			for _, link := range p.links {
				for _, outage := range link.Outages {
					if outage.From >= ideal || outage.To >= ideal && outage.To != emulator.Forever {
						t.Errorf("%s with %d bytes ends before %+v", s.name, weight, outage)
					}
				}
			}
		}
	}
}

func TestDefaultStoryHasAStallADeathAndAReturn(t *testing.T) {
	var told []string
	p := newPlan(must(parseOptions(nil, io.Discard)), 0)
	n := newNarrator(p, p.random, func(_ time.Duration, line string) {
		what, _, _ := strings.Cut(line, ":")
		told = append(told, what)
	})
	for now := time.Duration(0); now < emulator.Ideal(p.random, p.links); now += frameInterval {
		n.watchLinks(now, p.links)
	}
	if want := []string{"wifi stalls", "wifi returns", "lte dies", "lte returns"}; !slices.Equal(told, want) {
		t.Errorf("told %q", told)
	}
}

func TestZerosWeighNothingAndWrongCopiesFail(t *testing.T) {
	path, dir := filepath.Join(t.TempDir(), "sparse"), t.TempDir()
	content := append(make([]byte, 1<<20), "end"...)
	write := func(path string) {
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(path)
	files := payload{must(inspect(t.Context(), path))}
	if size, weight := files.total(); size != 1<<20+3 || weight != 3 {
		t.Errorf("size %d, weight %d", size, weight)
	}
	if files.verify(t.Context(), dir) == nil {
		t.Error("a missing copy passed")
	}
	content[5] = 1
	write(filepath.Join(dir, "sparse"))
	if files.verify(t.Context(), dir) == nil {
		t.Error("a wrong copy passed")
	}
}

func TestKeysChangeLinksAndTheIdeal(t *testing.T) {
	specs := []emulator.Spec{{Name: "a", Rate: 8}, {Name: "b", Rate: 8}}
	r := &run{network: must(newNetwork([]string{"127.0.0.1:0"}, specs, 1, 2e9)), narrator: newNarrator(plan{links: specs}, 0, nil)}
	defer r.network.close()
	for _, step := range []struct {
		keys  string
		state emulator.State // of the second link
		ideal float64        // seconds
	}{
		{"", emulator.Up, 1000}, {"29k", emulator.Down, 2000}, {"S", emulator.Stalled, 2000},
		{"rlll", emulator.Up, 2000 / 1.8}, {"l", emulator.Up, 1000}, {"1k0x", emulator.Up, 2000},
	} {
		for _, key := range []byte(step.keys) {
			r.press(key)
		}
		now, specs := r.network.now()
		// What the links did until now can move the ideal by no more than now.
		off := r.network.ideal() - time.Duration(step.ideal*float64(time.Second))
		if specs[1].StateAt(now) != step.state || off.Abs() > now+time.Millisecond {
			t.Errorf("after %q: %v, and the ideal is off by %v", step.keys, specs[1].StateAt(now), off)
		}
	}
}

// The account mixes the times of all links. Were one to start its clock later than
// another, time would go back between them.
func TestAllLinksKeepOneClock(t *testing.T) {
	n := must(newNetwork([]string{"127.0.0.1:0"}, make([]emulator.Spec, maxLinks), 1, 0))
	defer n.close()
	var last time.Duration
	for i, relay := range slices.Concat(n.relays, n.relays) {
		now, _ := relay.Now()
		if now < last {
			t.Fatalf("link %d is %v behind the one before", i%maxLinks, last-now)
		}
		last = now
	}
}
