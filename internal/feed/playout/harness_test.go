package playout

import (
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
)

const (
	ms      = time.Millisecond
	latency = 100 * ms
)

// pack returns the symbols of records that enter an interval apart. Each record begins a symbol.
func pack(interval time.Duration, records ...string) (symbols []feed.Source) {
	var p feed.Packer
	for i, record := range records {
		p.Add(time.Duration(i)*interval, []byte(record), func(s feed.Source) { symbols = append(symbols, s) })
		if _, begun := p.Next(); begun {
			symbols = append(symbols, p.Flush())
		}
	}
	return symbols
}

func plain(s feed.Source) *framing.FeedSymbol {
	return &framing.FeedSymbol{Position: s.Position, Bytes: s.Bytes}
}

// encode returns a function that makes the coded symbols of a block. Its channels count from 0.
func encode(t testing.TB, block []feed.Source) func(channel, index int) *framing.FeedSymbol {
	t.Helper()
	var coder feed.Coder
	var sources [][]byte
	size := 0
	for _, s := range block {
		sources, size = append(sources, s.Bytes), max(size, len(s.Bytes))
	}
	polynomial, err := coder.Solve(sources, nil, size)
	if err != nil {
		t.Fatal(err)
	}
	return func(channel, index int) *framing.FeedSymbol {
		channel += feed.FirstCoded
		return &framing.FeedSymbol{Position: block[0].Position, K: len(block), Channel: channel, Index: index, Bytes: coder.Symbol(polynomial, channel, index)}
	}
}

// A rig is a Playout with one link, whose clock is the same as the sender's.
type rig struct {
	*Playout
	t        testing.TB
	now      time.Duration
	sequence int64
}

func newRig(t testing.TB, datagrams bool) *rig {
	r := &rig{Playout: New(latency, datagrams), t: t}
	r.pulseWith(0, 0)
	return r
}

func (r *rig) pulseWith(floor, floorRecord int64) {
	r.Pulse(r.now, 0, &framing.FeedPulse{Sequence: r.sequence, Clock: r.now.Microseconds(), Synced: true, Floor: floor, FloorRecord: floorRecord})
	r.sequence++
}

func (r *rig) try(symbols ...*framing.FeedSymbol) error {
	for _, s := range symbols {
		s.Sequence = r.sequence
		r.sequence++
		if _, err := r.Symbol(r.now, 0, s); err != nil {
			return err
		}
	}
	return nil
}

func (r *rig) give(symbols ...*framing.FeedSymbol) {
	r.t.Helper()
	if err := r.try(symbols...); err != nil {
		r.t.Fatal(err)
	}
}

// expect checks what comes out at a time, and returns the time to wake at.
func (r *rig) expect(now time.Duration, want ...string) time.Duration {
	r.t.Helper()
	r.now = now
	out, wakeAt := r.Release(now, nil)
	if !slices.EqualFunc(out, want, func(got []byte, want string) bool { return string(got) == want }) {
		r.t.Fatalf("at %v, %.20q came out; want %.20q", now, out, want)
	}
	return wakeAt
}

func (r *rig) expectCounts(onTime, late, lost int64) {
	r.t.Helper()
	if s, _ := r.Status(); s.OnTime != onTime || s.Late != late || s.Lost != lost {
		r.t.Fatalf("on time %d, late %d, lost %d; want %d, %d, %d", s.OnTime, s.Late, s.Lost, onTime, late, lost)
	}
}

// held counts the source and coded symbols that a Playout keeps.
func held(p *Playout) int {
	sources, blocks := map[*feed.Source]bool{}, map[*block]bool{}
	for _, s := range slices.Concat(p.window.waiting, p.window.timely) {
		sources[s] = true
	}
	count := 0
	for i := range p.window.ring {
		slot := &p.window.ring[i]
		if slot.source != nil {
			sources[slot.source] = true
		}
		if slot.block != nil && !blocks[slot.block] {
			blocks[slot.block], count = true, count+len(slot.block.coded)
		}
	}
	return count + len(sources)
}
