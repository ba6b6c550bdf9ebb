package playout

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
)

// A trial is a random feed over a random network, which loses, repeats, reorders and delays frames.
// Its times are by the sender's clock.
type trial struct {
	t         testing.TB
	random    *rand.Rand
	datagrams bool
	loss      float64
	jitter    time.Duration

	records  [][]byte
	entered  []time.Duration // by record
	sources  []feed.Source
	frames   []delivery
	sequence [3]int64 // by link
	// knownAt is by position: when the symbol has arrived, or its block has K symbols.
	knownAt []time.Duration
}

type delivery struct {
	at    time.Duration
	link  int
	frame framing.Frame
}

// The receiver's clock is this far ahead of the sender's.
const trialOffset = 7 * time.Hour

func newTrial(t testing.TB, seed uint64, datagrams bool) *trial {
	random := rand.New(rand.NewPCG(seed, 1))
	tr := &trial{t: t, random: random, datagrams: datagrams, loss: random.Float64() / 2, jitter: ms + latency*2>>random.IntN(4)}
	tr.frames = []delivery{{frame: &framing.FeedPulse{Synced: true, Offset: trialOffset.Microseconds()}}}
	tr.sequence[0]++

	var packer feed.Packer
	var now time.Duration
	first := 0
	add := func(s feed.Source) {
		tr.sources = append(tr.sources, s)
		tr.knownAt = append(tr.knownAt, tr.send(now, plain(s), tr.loss))
		if len(tr.sources)-first == framing.MaxFeedK || random.IntN(12) == 0 {
			tr.protect(now, first)
			first = len(tr.sources)
		}
	}
	const count = 200
	for i := range count {
		now += time.Duration(random.Int64N(int64(5 * ms)))
		// Each record has its number throughout, so a piece of another one cannot pass for its own.
		size := 2 + random.IntN(1500)
		if random.IntN(100) == 0 {
			size = 65_507
		}
		record := bytes.Repeat(binary.BigEndian.AppendUint16(nil, uint16(i)), size)[:size]
		tr.records, tr.entered = append(tr.records, record), append(tr.entered, now)
		packer.Add(now, record, add)
		if _, begun := packer.Next(); begun && (random.IntN(3) == 0 || i == count-1) {
			add(packer.Flush())
		}
	}
	for _, s := range tr.sources {
		if !datagrams && tr.knownAt[s.Position] == Never { // A stream's sender repeats what is lost.
			tr.send(s.Stamp+3*latency, plain(s), 0)
		}
	}
	last := &framing.FeedPulse{Sequence: tr.sequence[0], Clock: 1, Synced: true, Offset: trialOffset.Microseconds(), Floor: int64(len(tr.sources)), FloorRecord: count}
	tr.frames = append(tr.frames, delivery{at: now + 10*latency, frame: last})
	slices.SortStableFunc(tr.frames, func(a, b delivery) int { return cmp.Compare(a.at, b.at) })
	return tr
}

// send returns when a symbol first arrives, or Never.
func (tr *trial) send(now time.Duration, s *framing.FeedSymbol, loss float64) time.Duration {
	link, first := tr.random.IntN(len(tr.sequence)), Never
	s.Sequence = tr.sequence[link]
	tr.sequence[link]++
	for range 1 + tr.random.IntN(6)/5 {
		if at := now + time.Duration(tr.random.Int64N(int64(tr.jitter))); tr.random.Float64() >= loss {
			tr.frames, first = append(tr.frames, delivery{at, link, s}), min(first, at)
		}
	}
	return first
}

// protect sends coded symbols for the sources from first on: some with a channel each, and some as a
// prefix on an ordered link.
func (tr *trial) protect(now time.Duration, first int) {
	k, coded := len(tr.sources)-first, encode(tr.t, tr.sources[first:])
	times := slices.Clone(tr.knownAt[first:])
	for channel := range tr.random.IntN(k + 1) {
		times = append(times, tr.send(now, coded(1+channel, 0), tr.loss))
	}
	at := now
	for index := range tr.random.IntN(k/2 + 1) {
		at += time.Duration(tr.random.Int64N(int64(tr.jitter) / 8))
		s := coded(0, index)
		s.Sequence = tr.sequence[0]
		tr.sequence[0]++
		tr.frames, times = append(tr.frames, delivery{at, 0, s}), append(times, at)
	}
	slices.Sort(times)
	for i := first; i < len(tr.knownAt); i++ {
		tr.knownAt[i] = min(tr.knownAt[i], times[k-1])
	}
}

// play calls ReleaseSome only when it is told to, and passes on what comes out.
func (tr *trial) play(write func(now time.Duration, piece []byte)) *framing.FeedReport {
	p, wakeAt := New(latency, tr.datagrams), Never
	var out [][]byte
	releaseUntil := func(end time.Duration) {
		for wakeAt <= end {
			now := wakeAt
			out, wakeAt = p.ReleaseSome(now, out[:0])
			for _, piece := range out {
				write(now-trialOffset, piece)
			}
		}
	}
	for _, d := range tr.frames {
		now, news := d.at+trialOffset, true
		releaseUntil(now)
		switch frame := d.frame.(type) {
		case *framing.FeedPulse:
			p.Pulse(now, d.link, frame)
		case *framing.FeedSymbol:
			var err error
			if news, err = p.Symbol(now, d.link, frame); err != nil {
				tr.t.Fatal(err)
			}
		}
		if news {
			wakeAt = now
		}
	}
	releaseUntil(Never - 1)
	report := p.Report(2 * trialOffset)
	if report.OnTime+report.Late+report.Lost != int64(len(tr.records)) || report.Written != int64(len(tr.sources)) {
		tr.t.Fatalf("%d records in %d symbols are reported as %+v", len(tr.records), len(tr.sources), report)
	}
	return report
}

// inTime reports, by record, whether all its symbols were known before the guard of its deadline.
func (tr *trial) inTime() []bool {
	inTime := make([]bool, len(tr.records))
	var due time.Duration
	for _, s := range tr.sources {
		for f := range s.Fragments {
			if f.Begins {
				inTime[f.Record], due = true, s.Stamp+latency-feed.Guard(latency)
			}
			inTime[f.Record] = inTime[f.Record] && tr.knownAt[s.Position] < due
		}
	}
	return inTime
}

func TestDatagramsComeOutIntactInOrderAndOnTimeWheneverTheyCan(t *testing.T) {
	var onTime, late, lost int64
	for seed := range uint64(60) {
		tr := newTrial(t, seed, true)
		missed, next, count := tr.inTime(), 0, int64(0)
		report := tr.play(func(now time.Duration, datagram []byte) {
			n := int(binary.BigEndian.Uint16(datagram))
			if n < next || !bytes.Equal(datagram, tr.records[n]) || now-tr.entered[n] > latency {
				t.Fatalf("seed %d: datagram %d came out after %d, with %d bytes and a delay of %v", seed, n, next-1, len(datagram), now-tr.entered[n])
			}
			missed[n], next, count = false, n+1, count+1
		})
		if n := slices.Index(missed, true); n >= 0 || report.OnTime != count {
			t.Fatalf("seed %d: %d came out, the report is %+v, and the first to be missed needlessly is %d", seed, count, report, n)
		}
		onTime, late, lost = onTime+report.OnTime, late+report.Late, lost+report.Lost
	}
	if min(onTime, late, lost) < 100 {
		t.Errorf("the trials are one-sided: on time %d, late %d, lost %d", onTime, late, lost)
	}
}

func TestAStreamLosesNothing(t *testing.T) {
	for seed := range uint64(40) {
		tr := newTrial(t, seed, false)
		var got []byte
		report := tr.play(func(_ time.Duration, piece []byte) { got = append(got, piece...) })
		if !bytes.Equal(got, slices.Concat(tr.records...)) || report.Lost != 0 {
			t.Fatalf("seed %d: the %d bytes that came out differ, or the report is wrong: %+v", seed, len(got), report)
		}
	}
}

// BenchmarkLossyFeed plays a feed of which 30% is lost, and most of that rebuilt.
func BenchmarkLossyFeed(b *testing.B) {
	tr := newTrial(b, 1, true)
	for seed := uint64(2); tr.loss < 0.28 || tr.loss > 0.32; seed++ {
		tr = newTrial(b, seed, true)
	}
	b.SetBytes(int64(len(slices.Concat(tr.records...))))
	for b.Loop() {
		tr.play(func(time.Duration, []byte) {})
	}
}
