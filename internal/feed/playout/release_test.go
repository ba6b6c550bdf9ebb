package playout

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
)

func TestAGapIsAwaitedUntilJustBeforeTheNextDeadline(t *testing.T) {
	r, s := newRig(t, true), pack(10*ms, "a", "b", "c", "d")
	r.give(plain(s[0]), plain(s[2]), plain(s[3]))
	due := 20*ms + latency - feed.Guard(latency)
	if wakeAt := r.expect(30*ms, "a"); wakeAt != due {
		t.Errorf("the wait ends at %v, want %v", wakeAt, due)
	}
	r.expect(due - 1)
	r.expect(due, "c", "d")
	r.give(plain(s[1]), plain(s[2]))
	r.expect(due)
	r.expectCounts(3, 0, 1)
}

func TestAStreamWaitsForAGapWhateverTheSenderHasGivenUp(t *testing.T) {
	r, s := newRig(t, false), pack(10*ms, "a", "b")
	r.give(plain(s[1]))
	r.pulseWith(2, 2)
	if wakeAt := r.expect(time.Hour); wakeAt != Never {
		t.Errorf("the wait ends at %v", wakeAt)
	}
	r.give(plain(s[0]))
	r.expect(time.Hour, "a", "b")
	r.expectCounts(0, 2, 0)
}

func TestNothingComesOutUntilTheClocksAreCompared(t *testing.T) {
	r := &rig{Playout: New(latency, true), t: t}
	r.give(plain(pack(0, "a")[0]))
	r.expect(time.Hour)
	r.Pulse(time.Hour, 0, &framing.FeedPulse{Clock: 2, Synced: true, Offset: (time.Hour - 30*ms).Microseconds()})
	r.Pulse(time.Hour, 0, &framing.FeedPulse{Clock: 1}) // It is older, and so ignored.
	r.expect(time.Hour, "a")
	if status, _ := r.Status(); status.Delay != 30*ms {
		t.Errorf("the delay is %v", status.Delay)
	}
}

func TestTheFloorEndsTheWaitForALostTail(t *testing.T) {
	r, s := newRig(t, true), pack(0, "a", strings.Repeat("b", 2000), "c")
	r.give(plain(s[0]), plain(s[1]))
	r.expect(0, "a")
	r.pulseWith(int64(len(s)), 3)
	r.expect(0)
	r.expectCounts(1, 0, 2)
	if written := r.Report(0).Written; written != int64(len(s)) {
		t.Errorf("%d of %d symbols are reported as dealt with", written, len(s))
	}
}

// The sender ends a feed when it hears that all is written.
func TestASymbolIsNotReportedAsWrittenWhileItIsBeingWritten(t *testing.T) {
	for _, datagrams := range []bool{false, true} {
		r := newRig(t, datagrams)
		r.give(plain(pack(0, "a")[0]))
		for want := range int64(2) {
			if r.ReleaseSome(0, nil); r.Report(0).Written != want {
				t.Errorf("after %d calls, the report is %+v", want+1, r.Report(0))
			}
		}
	}
}

func TestASlowOutputIsGivenNoLateDatagram(t *testing.T) {
	const count, writeTime = 50, 30 * ms
	r := newRig(t, true)
	for _, s := range pack(0, slices.Repeat([]string{"a"}, count)...) {
		r.give(plain(s))
	}
	for wakeAt := r.now; wakeAt != Never; {
		var out [][]byte
		out, wakeAt = r.ReleaseSome(r.now, nil)
		for range out {
			if r.now > latency {
				t.Fatalf("a write began at %v", r.now)
			}
			r.now += writeTime
		}
	}
	const writes = int64(latency/writeTime) + 1
	r.expectCounts(writes, count-writes, 0)
}

func TestABlockedOutputKeepsOnlyDatagramsThatAreOnTime(t *testing.T) {
	const count, timely = 2000, int(latency/ms) + 1
	r := newRig(t, true)
	for _, s := range pack(ms, slices.Repeat([]string{"a"}, count)...) {
		r.now = s.Stamp
		r.give(plain(s))
		r.pulseWith(0, 0)
	}
	if n := held(r.Playout); n > timely+behind {
		t.Errorf("%d symbols are held", n)
	}
	r.expect(r.now, slices.Repeat([]string{"a"}, timely)...)
	r.expectCounts(int64(timely), count-int64(timely), 0)
}

func TestAFeedGoesOnAfterAnOutageLongerThanTheWindow(t *testing.T) {
	const count = 2*feed.Window + 100
	r, s := newRig(t, true), pack(ms, slices.Repeat([]string{"a"}, count)...)
	r.give(plain(s[0]), plain(s[2]))
	r.expect(2*ms, "a")
	r.now = s[count-1].Stamp
	r.give(plain(s[count-1]))
	r.pulseWith(count-1, count-1)
	r.expect(r.now, "a")
	r.expectCounts(2, 0, count-2)
	if n := held(r.Playout); n != 1 {
		t.Errorf("%d symbols are held", n)
	}
}

// BenchmarkBehindAGap shows that a release costs the same however many late symbols wait.
func BenchmarkBehindAGap(b *testing.B) {
	for _, waiting := range []int{16, feed.Window} {
		b.Run(fmt.Sprint(waiting), func(b *testing.B) {
			r := newRig(b, true)
			for _, s := range pack(0, make([]string, waiting)...)[1:] {
				r.give(plain(s))
			}
			for b.Loop() {
				r.Release(time.Second, nil)
			}
		})
	}
}
