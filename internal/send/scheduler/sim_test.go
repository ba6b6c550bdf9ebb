//go:build !race

package scheduler_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/block"
)

// The simulation joins the real scheduler, assembler, codec, block packing and
// report framing by links that run in virtual time, counted in ticks. It has one
// goroutine, so the race detector would only make it twenty times slower.
const (
	tick        = 5 * time.Millisecond
	reportEvery = 2
	giveUpAfter = 20000
)

// A world is one transfer. Everything in it follows from its seed.
type world struct {
	*rand.Rand
	testing.TB
	now      int
	events   map[int][]func()
	geometry block.Geometry
	source   []byte
	links    []*link
	sender   *sender
	receiver *receiver

	workTime int     // the most ticks that loading or storing a block takes
	mishap   float64 // the chance that a report is lost, and that it is repeated late
}

// newWorld returns a transfer over healthy links, of which nothing is held yet.
func newWorld(t testing.TB, seed uint64, windowBlocks int) *world {
	w := &world{Rand: rand.New(rand.NewPCG(seed, 0)), TB: seeded{t, seed}, events: make(map[int][]func())}
	w.geometry = block.Geometry{K: 2 + w.IntN(9), SymbolSize: 16}
	w.geometry.Window = w.geometry.Cost(w.geometry.K * (1 + w.IntN(windowBlocks)))
	w.source = make([]byte, w.IntN(30*w.geometry.Capacity()))
	for i := range w.source {
		w.source[i] = byte(1 + w.IntN(255))
	}
	for i := range 1 + w.IntN(5) {
		w.links = append(w.links, &link{world: w, index: i, rate: 0.2 + 3*w.Float64(), latency: 1 + w.IntN(20), healthy: true})
	}
	w.sender, w.receiver = newSender(w), newReceiver(w)
	return w
}

// seeded names the seed in a failure.
type seeded struct {
	testing.TB
	seed uint64
}

func (s seeded) Fatalf(format string, args ...any) {
	s.Helper()
	s.TB.Fatalf("seed %d: %s", s.seed, fmt.Sprintf(format, args...))
}

func (w *world) must(err error) {
	if err != nil {
		w.Helper()
		w.Fatalf("%v", err)
	}
}

func (w *world) clock() time.Time { return time.Unix(0, 0).Add(time.Duration(w.now) * tick) }

// after runs f in so many ticks, at least one.
func (w *world) after(ticks int, f func()) {
	at := w.now + max(1, ticks)
	w.events[at] = append(w.events[at], f)
}

// run goes on until the sender knows that every block is finished.
func (w *world) run() {
	for ; !w.sender.done(); w.now++ {
		if w.now > giveUpAfter {
			w.Fatalf("stuck with %d blocks unfinished", len(w.sender.blocks))
		}
		for _, f := range w.events[w.now] {
			f()
		}
		delete(w.events, w.now)
		w.sender.tick()
		if w.now%reportEvery == 0 {
			w.receiver.report()
		}
	}
	if !w.receiver.ended || !bytes.Equal(w.receiver.file, w.source) {
		w.Fatalf("the wrong bytes arrived")
	}
}

// resume gives the receiver some blocks already, of which some are spoilt.
func (w *world) resume() {
	held, spoilt := w.Float64(), w.Float64()
	for _, j := range w.sender.jobs {
		if j.Kind == block.Data && w.Float64() < held {
			j.Kind = block.Check
			copy(w.receiver.file[j.Extent.Start:], j.Content)
			if w.Float64() < spoilt {
				w.receiver.file[j.Extent.Start+w.Int64N(j.Extent.Len())]++
			}
		}
	}
}

func TestSimulatedFailuresEndWithTheRightBytes(t *testing.T) {
	var coded, replaced, repeated int
	for seed := range uint64(3000) {
		w := newWorld(t, seed, 12)
		w.workTime, w.mishap = w.IntN(8), 0.6*w.Float64()
		if seed%2 == 0 {
			w.resume()
		}
		survivor := w.IntN(len(w.links))
		for _, l := range w.links {
			l.jitter = w.IntN(12)
			l.planFailures(l.index == survivor)
		}
		w.run()
		coded, replaced, repeated = coded+w.receiver.coded, replaced+w.sender.replaced, repeated+w.sender.repeated
	}
	t.Logf("%d coded symbols decoded, %d checks failed, %d runs sent again", coded, replaced, repeated)
	if slices.Contains([]int{coded, replaced, repeated}, 0) {
		t.Error("the schedules are too tame")
	}
}

func TestSimulatedHealthyLinksWasteNothingBeforeTheTail(t *testing.T) {
	for seed := range uint64(300) {
		w := newWorld(t, seed, 1)
		w.geometry.Window = 64 * w.geometry.Cost(w.geometry.K)
		w.sender, w.receiver = newSender(w), newReceiver(w)
		if w.run(); w.sender.wastedEarly > 0 {
			t.Fatalf("seed %d: %d symbols were wasted before the last block", seed, w.sender.wastedEarly)
		}
	}
}

// No link can overtake another here, so a full window is no reason to send more.
func TestSimulatedLinksOfEqualDelayWasteNothing(t *testing.T) {
	for seed := range uint64(300) {
		w := newWorld(t, seed, 6)
		for _, l := range w.links {
			l.latency = w.links[0].latency
		}
		if w.run(); w.sender.wasted > 0 {
			t.Fatalf("seed %d: %d symbols were wasted", seed, w.sender.wasted)
		}
	}
}
