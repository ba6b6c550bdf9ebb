package assembler

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const k, size = 8, 2

var payload = []byte("sixteen bytes...")

func withRoomFor(blocks int) *Assembler {
	g := block.Geometry{K: k, SymbolSize: size}
	g.Window = g.Cost(blocks * k)
	return New(g)
}

// add gives one true symbol, on the link with its channel's number.
func add(t *testing.T, a *Assembler, number int64, channel, index int) *Block {
	t.Helper()
	var encoder codec.Encoder
	symbol, err := a.Buffer(size)
	if err = errors.Join(err, encoder.Reset(payload, k, channel)); err != nil {
		t.Fatal(err)
	}
	copy(symbol, encoder.Symbols(index, index+1))
	b, err := a.Add(channel, &framing.Symbols{Block: number, K: k, Size: size, Channel: channel}, index, symbol)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// The model counts prefixes afresh from everything that has arrived.
func TestABlockIsWholeOnceExactlyWhenItsPrefixesSumToK(t *testing.T) {
	const channels = 4
	a, random := withRoomFor(2*channels), rand.New(rand.NewPCG(1, 1))
	for number := range int64(500) {
		var seen [channels][k + 1]bool
		var whole *Block
		for range 200 {
			channel, index, sum := random.IntN(channels), random.IntN(k), 0
			seen[channel][index] = true
			for _, c := range seen {
				sum += slices.Index(c[:], false)
			}
			b := add(t, a, number, channel, index)
			if (b != nil) != (whole == nil && sum >= k) {
				t.Fatalf("block %d: got %v with prefixes that sum to %d", number, b, sum)
			} else if b != nil {
				whole = b
			}
		}
		if got, err := whole.Decode(new(codec.Decoder)); err != nil || !bytes.Equal(got, payload) {
			t.Fatalf("block %d is %q, %v", number, got, err)
		}
		if a.Finish(number); add(t, a, number, 0, 0) != nil || a.Has(number) || a.held != 0 || a.cost != 0 {
			t.Fatalf("block %d left something behind", number)
		}
	}
	if len(a.free) > channels*k+1 {
		t.Errorf("%d buffers were made for one block at a time", len(a.free))
	}
}

func TestEarlySymbolsHaveTheRoomThatPrefixesLeave(t *testing.T) {
	a := withRoomFor(1) // so 12 symbols fit
	for channel := range 2 {
		for index := 1; index < k; index++ {
			add(t, a, 0, channel, index)
		}
	}
	add(t, a, 0, 1, 0) // joins the 5 that were kept, and displaces channel 0
	add(t, a, 0, 0, 0)
	want := []framing.Prefix{{Channel: 1, Length: 6}, {Channel: 0, Length: 1}}
	if got := a.Report().Prefixes; !slices.Equal(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if add(t, a, 0, 0, 1) == nil {
		t.Error("a symbol that was dropped did not count when it came again")
	}
}

func TestReport(t *testing.T) {
	a := withRoomFor(3)
	a.Finish(1)
	add(t, a, 4, 3, 0)
	add(t, a, 4, 3, 2)
	add(t, a, 2, 0, 1)
	var whole *Block
	for index := range k / 2 {
		add(t, a, 3, 0, index)
		whole = add(t, a, 3, 2, index)
	}
	want := &framing.Report{
		Finished: []framing.Range{{Start: 1, End: 2}}, Whole: []framing.Range{{Start: 3, End: 4}},
		Prefixes: []framing.Prefix{{Block: 4, Channel: 3, Length: 1}},
	}
	if got := a.Report(); !reflect.DeepEqual(got, want) || a.Oldest() != 0 {
		t.Errorf("got %+v from %d on, want %+v", got, a.Oldest(), want)
	}
	if !slices.Equal(whole.Prefixes(), []int{4, 0, 4}) || whole.Coded() != 4 {
		t.Errorf("prefixes %v, %d coded", whole.Prefixes(), whole.Coded())
	}
	if a.Finish(0); a.Oldest() != 2 {
		t.Errorf("the oldest is %d", a.Oldest())
	}
}

func TestTheFullestReportIsAValidFrame(t *testing.T) {
	a := withRoomFor(framing.MaxSpan)
	for number := int64(0); number < framing.MaxSpan; number += 2 {
		a.Finish(number + 1)
		for channel := range 3 {
			add(t, a, number, 256-channel, 0)
		}
	}
	if _, err := framing.NewReader(bytes.NewReader(framing.Append(nil, a.Report()))).Next(); err != nil {
		t.Error(err)
	}
}

func TestSymbolsOutsideWhatWasAgreedAreRefused(t *testing.T) {
	for name, run := range map[string]framing.Symbols{
		"K":           {Block: 6, K: k + 1, Size: size},
		"symbol size": {Block: 6, K: 1, Size: size + framing.SymbolSlack + 1},
		"another K":   {Block: 5, K: k - 1, Size: size},
		"other size":  {Block: 5, K: k, Size: size + 1},
		"span":        {Block: 1 + framing.MaxSpan, K: 1, Size: size},
		"window":      {Block: 6, K: k, Size: size},
	} {
		a := withRoomFor(2)
		a.Finish(0)
		add(t, a, 5, 0, 0)
		if _, err := a.Add(0, &framing.Symbols{Block: framing.MaxSpan, K: 1, Size: 1}, 0, []byte{0}); err != nil {
			t.Fatal(err)
		}
		symbol, err := a.Buffer(run.Size)
		if err == nil {
			_, err = a.Add(0, &run, 0, symbol)
		}
		if !errors.Is(err, fault.Protocol) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// A sender that knows nothing of the receiver's memory sends its whole window, again and again.
func TestAWholeWindowGetsThroughAnyMemoryThatHoldsABlock(t *testing.T) {
	const blocks = 20
	random := rand.New(rand.NewPCG(1, 2))
	for room := 1; room < 6; room++ {
		a := withRoomFor(blocks)
		limit := a.geometry.Cost(room * k)
		a.Borrow(func(bytes int64) bool { return bytes <= limit })
		for turns := 0; a.Oldest() < blocks; turns++ {
			number := random.Int64N(blocks)
			if add(t, a, number, random.IntN(3), random.IntN(k)) != nil {
				a.Finish(number)
			}
			// A buffer that is being read into, or has just been dropped, comes on top.
			if a.Memory() > limit+a.geometry.Cost(1) || turns > 100_000 {
				t.Fatalf("with room for %d blocks, %d symbols take %d bytes after %d turns", room, a.held, a.Memory(), turns)
			}
		}
	}
}
