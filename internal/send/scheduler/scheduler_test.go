package scheduler

import (
	"reflect"
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
)

const k, cost, rtt = 10, 100, 100 * time.Millisecond

// A bench is a Scheduler with a clock, and room for three blocks.
type bench struct {
	*Scheduler
	t   *testing.T
	now time.Time
}

// newBench has healthy links of these delays, and some blocks ready.
func newBench(t *testing.T, blocks int, delays ...time.Duration) *bench {
	b := &bench{New(3 * cost), t, time.Unix(0, 0)}
	for _, delay := range delays {
		b.SetLink(b.now, b.AddLink(), true, delay)
	}
	for range blocks {
		number, _ := b.Reserve(cost)
		b.Add(number, k, cost)
	}
	return b
}

// gives checks what Pull or Cover gives a link. The zero Run is nothing.
func (b *bench) gives(take func(time.Time, int, int) (Run, bool), link, limit int, want Run) {
	b.t.Helper()
	if got, ok := take(b.now, link, limit); got != want || ok != (want != Run{}) {
		b.t.Fatalf("link %d got %+v, %v; want %+v", link, got, ok, want)
	}
}

func (b *bench) arrived(channel, length int) {
	b.Report(&framing.Report{Prefixes: []framing.Prefix{{Channel: channel, Length: length}}})
}

func (b *bench) finished(start, end int64) []Finished {
	return b.Report(&framing.Report{Finished: []framing.Range{{Start: start, End: end}}})
}

func TestLinksShareTheOldestBlockAndNumberItsChannelsAsTheyCome(t *testing.T) {
	b := newBench(t, 2, rtt, rtt)
	b.gives(b.Pull, 1, 4, Run{Block: 0, Channel: 0, Index: 0, Count: 4})
	b.gives(b.Pull, 0, 3, Run{Block: 0, Channel: 1, Index: 0, Count: 3})
	b.gives(b.Pull, 1, 9, Run{Block: 0, Channel: 0, Index: 4, Count: 3})
	b.gives(b.Pull, 0, 99, Run{Block: 1, Channel: 0, Index: 0, Count: k})
	b.gives(b.Pull, 1, 99, Run{})
	b.gives(b.Cover, 1, 99, Run{})
	if got, want := b.finished(0, 1), []Finished{{Number: 0, K: k, Sent: []int{3, 7}}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if again := b.finished(0, 1); again != nil {
		t.Errorf("a repeated report finished %+v", again)
	}
}

func TestWholeBlocksBehindAGapDoNotWaitForTheDisk(t *testing.T) {
	b := newBench(t, 3, rtt)
	for _, step := range []struct{ whole, unstored int64 }{{2, 0}, {0, cost}, {1, 3 * cost}} {
		b.Report(&framing.Report{Whole: []framing.Range{{Start: step.whole, End: step.whole + 1}}})
		if got := b.Unstored(); got != step.unstored {
			t.Errorf("once block %d is whole, %d is unstored; want %d", step.whole, got, step.unstored)
		}
	}
	if b.finished(0, 2); b.Unstored() != cost {
		t.Errorf("with one block left, %d is unstored", b.Unstored())
	}
}

func TestOnlyWhatAQuietLinkDeliveredCounts(t *testing.T) {
	b := newBench(t, 1, rtt, rtt)
	b.gives(b.Pull, 0, k, Run{Count: k})
	b.arrived(0, 4)
	b.SetLink(b.now, 0, false, rtt)
	b.gives(b.Pull, 0, k, Run{})
	b.gives(b.Pull, 1, 2, Run{Channel: 1, Count: 2})
	b.arrived(0, 7)
	b.gives(b.Pull, 1, k, Run{Channel: 1, Index: 2, Count: 1})
}

func TestARedialledLinkGoesOnFromItsLongestReportedPrefix(t *testing.T) {
	b := newBench(t, 1, rtt)
	b.gives(b.Pull, 0, 8, Run{Count: 8})
	b.arrived(0, 3)
	b.arrived(0, 2)
	if b.Rewind(0); b.InFlight(0) {
		t.Error("symbols are in flight after a rewind")
	}
	b.gives(b.Pull, 0, 1, Run{Index: 3, Count: 1})
	b.arrived(0, 6) // an old lane still delivered
	b.gives(b.Pull, 0, k, Run{Index: 6, Count: 4})
}

func TestAFastLinkCoversForASlowOneButNotTheReverse(t *testing.T) {
	b := newBench(t, 1, rtt, 10*rtt)
	b.gives(b.Pull, 0, 6, Run{Count: 6})
	b.gives(b.Pull, 1, 4, Run{Channel: 1, Count: 4})
	b.gives(b.Cover, 1, k, Run{})
	b.gives(b.Cover, 0, k, Run{Index: 6, Count: 4})
	b.gives(b.Cover, 0, k, Run{})
}

func TestALinkThatFadesAfterSendingIsOvertakenBeforeItIsLate(t *testing.T) {
	for _, faded := range []time.Duration{2 * rtt, 10 * rtt, 100 * rtt} {
		b := newBench(t, 1, rtt, rtt)
		b.gives(b.Pull, 0, k, Run{Count: k})
		b.now = b.now.Add(rtt / 2)
		b.gives(b.Cover, 1, k, Run{})
		b.SetLink(b.now, 0, true, faded)
		b.gives(b.Cover, 1, k, Run{Channel: 1, Count: k})
	}
}

func TestCoverFreesTheWindowFirstButEndsATransferFromBehind(t *testing.T) {
	b := newBench(t, 3, 10*rtt, rtt)
	for number := range int64(3) {
		b.gives(b.Pull, 0, k, Run{Block: number, Count: k})
	}
	b.gives(b.Cover, 1, 1, Run{Block: 0, Channel: 1, Count: 1})
	b.End()
	b.gives(b.Cover, 1, k, Run{Block: 2, Channel: 1, Count: k})
	b.arrived(0, k)
	b.gives(b.Cover, 1, k, Run{Block: 1, Channel: 1, Count: k})
	b.gives(b.Cover, 1, k, Run{})
}

func TestLateSymbolsAreCoveredAndAtLastSentAgain(t *testing.T) {
	b := newBench(t, 1, rtt, rtt)
	b.gives(b.Pull, 0, k, Run{Count: k})
	b.arrived(0, 2)
	b.now = b.now.Add(3 * rtt)
	b.Expire(b.now)
	b.gives(b.Pull, 0, k, Run{})
	b.gives(b.Cover, 1, 1, Run{Channel: 1, Count: 1})
	b.now = b.now.Add(time.Minute)
	b.Expire(b.now)
	b.gives(b.Pull, 0, k, Run{Index: 2, Count: 8})
}

func TestSymbolsExpireOnALinkThatKeepsComingBack(t *testing.T) {
	for _, period := range []time.Duration{rtt, 250 * time.Millisecond, time.Second} {
		b := newBench(t, 1, rtt)
		b.gives(b.Pull, 0, k, Run{Count: k})
		for range 100 {
			b.SetLink(b.now, 0, false, rtt)
			b.now = b.now.Add(period)
			b.SetLink(b.now, 0, true, rtt)
			b.Expire(b.now)
		}
		b.gives(b.Pull, 0, k, Run{Count: k})
	}
}

func TestAQuickLinkCoversLateSymbolsAtItsOwnPace(t *testing.T) {
	for _, slow := range []time.Duration{rtt, 10 * rtt, 100 * rtt} {
		b := newBench(t, 1, slow, rtt)
		b.gives(b.Pull, 0, k, Run{Count: k})
		b.now = b.now.Add(slow)
		b.gives(b.Cover, 1, k, Run{})
		b.now = b.now.Add(rtt / 2)
		b.gives(b.Cover, 1, k, Run{Channel: 1, Count: k})
	}
}

func TestAWholeBlockNeedsNoSymbolsButKeepsItsRoom(t *testing.T) {
	b := newBench(t, 3, rtt)
	b.Report(&framing.Report{Whole: []framing.Range{{End: 2}}})
	b.gives(b.Pull, 0, 1, Run{Block: 2, Count: 1})
	if b.HasRoom(1) {
		t.Error("the window has room")
	}
	if b.finished(1, 2); !b.HasRoom(cost) || b.HasRoom(cost+1) {
		t.Error("a finished block did not free just its own room")
	}
}

func TestTheNumberAfterACheckIsUsedOnlyIfItFails(t *testing.T) {
	b := newBench(t, 0, rtt)
	for _, want := range []int64{0, 2} {
		number, _ := b.ReserveCheck(cost)
		if b.Add(number, 1, 1); number != want {
			t.Fatalf("got number %d, want %d", number, want)
		}
	}
	b.finished(0, 2)
	if number, ok := b.ReserveWanted(cost); ok || !b.Undecided() {
		t.Fatalf("block %d is wanted, or the second check is decided", number)
	}
	b.finished(0, 3)
	if number, ok := b.ReserveWanted(cost); !ok || number != 3 {
		t.Fatalf("got %d, %v after the check failed", number, ok)
	}
	if b.Add(3, k, cost); b.Undecided() {
		t.Error("something is left to read")
	}
}

func TestOneOldBlockHoldsTheNumbersWithinTheSpan(t *testing.T) {
	b := newBench(t, 1, rtt)
	var last int64
	for b.HasRoom(cost) && last < 2*framing.MaxSpan {
		number, _ := b.ReserveCheck(cost)
		b.Add(number, 1, 1)
		last = number + 1
		b.finished(1, last+1)
	}
	if last >= framing.MaxSpan || last < framing.MaxSpan-2 {
		t.Errorf("the numbers ran to %d", last)
	}
	if b.finished(0, 1); !b.HasRoom(cost) {
		t.Error("the span did not move on")
	}
}

func TestClaimsAboutWhatWasNeverSentAreIgnored(t *testing.T) {
	b := newBench(t, 1, rtt)
	b.gives(b.Pull, 0, 2, Run{Count: 2})
	b.arrived(0, k)
	b.arrived(5, k)
	b.gives(b.Pull, 0, k, Run{Index: 2, Count: 8})
	b.Reserve(cost)
	if done := b.finished(1, 1<<62); done != nil {
		t.Errorf("finished %+v", done)
	}
}

func TestRepairRepeatsAnOverdueGapOnceATry(t *testing.T) {
	b := newBench(t, 1, rtt)
	repair := func(now time.Time, link, limit int) (Run, bool) { return b.Repair(now, link, limit, rtt) }
	b.gives(b.Pull, 0, k, Run{Count: k})
	b.arrived(0, 3)
	b.now = b.now.Add(2 * rtt)
	b.gives(repair, 0, k, Run{})
	b.now = b.now.Add(rtt)
	b.gives(repair, 0, 4, Run{Index: 3, Count: 4})
	b.gives(repair, 0, k, Run{})
	b.arrived(0, 8) // the next gap need not wait
	b.gives(repair, 0, k, Run{Index: 8, Count: 2})
	b.now = b.now.Add(3 * rtt)
	b.gives(repair, 0, 1, Run{Index: 8, Count: 1})
	if done := b.finished(0, 1); len(done) != 1 || done[0].Sent[0] != k+7 {
		t.Errorf("the repeats were counted as %+v", done)
	}
}

func TestWindowChangesWithoutDroppingOpenBlocks(t *testing.T) {
	b := newBench(t, 3, rtt)
	if b.HasRoom(cost) {
		t.Error("a full window has room")
	}
	if b.SetWindow(4 * cost); !b.HasRoom(cost) {
		t.Error("a wider window has no room")
	}
	b.SetWindow(cost)
	b.gives(b.Pull, 0, k, Run{Count: k})
	b.gives(b.Pull, 0, k, Run{Block: 1, Count: k})
	if b.finished(0, 2); b.HasRoom(cost) {
		t.Error("a narrower window has room while a block fills it")
	}
}

func TestASlowLinkLeavesTheOldestSymbolsToQuickerOnes(t *testing.T) {
	b := newBench(t, 2, rtt, 10*rtt)
	behind := func(now time.Time, link, limit int) (Run, bool) { return b.PullBehind(now, link, limit, k+3) }
	b.gives(behind, 1, k, Run{Block: 1, Count: k - 3})
	b.gives(behind, 1, k, Run{})
	b.gives(b.Pull, 0, k, Run{Block: 0, Count: k})
	b.gives(b.Pull, 0, k, Run{Block: 1, Channel: 1, Count: 3})
}

func TestCoverLateWaitsUntilAReportIsOverdue(t *testing.T) {
	b := newBench(t, 1, 10*rtt, rtt)
	b.gives(b.Pull, 0, k, Run{Count: k})
	b.gives(b.CoverLate, 1, k, Run{})
	b.now = b.now.Add(20 * rtt)
	b.gives(b.CoverLate, 1, k, Run{})
	b.now = b.now.Add(rtt)
	b.gives(b.CoverLate, 1, k, Run{Channel: 1, Count: k})
}
