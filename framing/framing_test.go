package framing

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"
)

func unhex(text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return b
}

const (
	someID = "01 000000000000000000000000000000"
	noID   = "00 000000000000000000000000000000"
)

// pinned is version 1 of the format. These bytes may never change.
var pinned = []struct {
	frame Frame
	bytes string
}{
	{
		&Hello{Transfer: [16]byte{1}, Sending: true, Link: 1, Links: 3, Generation: 2, Name: "lte",
			Backup: true, Rate: 300, Cap: 5, MaxLanes: 4, K: 64, SymbolSize: 4096, Window: 32 << 20},
		"01 34  00" + someID + noID + "03  03 01 04  02 ac02 05  03 6c7465  40 8020 80808010",
	},
	{&Hello{Features: 1 << 7, Listener: [16]byte{1}, Links: 1}, "01 2a  8001" + noID + someID + "00  01 00 00  00 00 00  00"},
	{&Symbols{Block: 300, K: 64, Size: 3, Channel: 2, Index: 5, Count: 2}, "02 0d  ac02 40 03 02 05 02  000000 000000"},
	{
		&Report{Clock: 1000, Received: []int64{7, 0}, Finished: []Range{{0, 4}, {6, 7}}, Whole: []Range{{4, 5}},
			Prefixes: []Prefix{{5, 0, 9}, {5, 2, 1}, {8, 1, 3}}},
		"03 17  e807  02 07 00  02 0004 0201  01 0401  03 050009 000201 030103",
	},
	{&Plan{Part: 1, Parts: 2, Present: []Range{{10, 20}}, Held: []Range{{0, 5}, {5, 8}}}, "04 0a  02 01  01 0a0a  02 0005 0003"},
	{&Plan{Parts: 1, Notice: "n"}, "04 0a  01 00 00 00  00  00  00 00  01 6e"},
	{&Plan{Parts: 1, Matched: []Range{{Start: 1, End: 3}}}, "04 0c  01 00 00 00  00  00  00 00  00  01 01 02"},
	{&Plan{Parts: 1, Spared: []Range{{1, 3}}, Room: Room{Warning: "w", Limited: true, Limit: 9}}, "04 0b  01 00 00 00  01 0102  01 77  01 09"},
	{&Omissions{Heard: 3, First: 2, Items: []Omission{{-1, 5, "a", "b"}, {4, 6, "", ""}}}, "07 0d  03 02 02  00 05 0161 0162  05 06 00 00"},
	{&Pulse{Sequence: 9, Lanes: 4, Loss: 150, Capped: true}, "05 05  09 04 9601 01"},
	{&Pulse{Sequence: 9, Lanes: 4, Idle: true}, "05 04  09 04 00 02"},
	{&Result{Code: 5, Message: "full"}, "06 06  05 04 66756c6c"},
	{&Result{}, "06 02  00 00"},
	{&Report{Clock: 1, Window: 300}, "03 07  01 00 00 00 00  ac02"},
	{&Plan{Parts: 1, Continued: true}, "04 08  01 00 00 00  00  00  02 00"},
	{&Hello{Listener: [16]byte{1}, Links: 1, DryRun: true, Checksum: true}, "01 2a  00" + noID + someID + "8014  01 00 00  00 00 00  00"},
	{&Query{Source: [16]byte{1}}, "0f 30" + someID + noID + noID},
	{&Answers{Offset: 300, Bytes: []byte{7}}, "10 04  ac02 01 07"},
	{&Answers{Offset: 1}, "10 02  01 00"},
	{&Wait{Ahead: 300}, "0e 02  ac02"},
	{&Receipt{Ask: 300, Answer: 2}, "08 03  ac02 02"},
	{&Closing{Code: 0x105, Message: "full"}, "09 07  8502 04 66756c6c"},
	{
		&Orders{Sequence: 7, Horizon: 512, Verified: 9, Items: []Order{{FirstOrdered + 3, 8, 0, 2, 5, 21}, {FirstOrdered + 4, 6, 1, 0, 0, 64}}},
		"0a 11  07 8004 09  02  03 08 00 02 05 15  01 06 01 00 00 40",
	},
	{
		&Hello{Features: FeatureFeed, Sending: true, Datagrams: true, Links: 1, K: 1, SymbolSize: 64, Window: 128, Latency: 200_000},
		"01 32  8002" + noID + noID + "21  01 00 00  00 00 00  00  01 40 8001  00 c09a0c",
	},
	{&FeedSymbol{Sequence: 9, Position: 300, Bytes: []byte("abc")}, "0b 07  09 ac02 00  616263"},
	{&FeedSymbol{Sequence: 9, Position: 300, K: 8, Channel: 256, Index: 2, Bytes: []byte("abc")}, "0b 0a  09 ac02 08  8002 02  616263"},
	{
		&FeedPulse{Sequence: 9, Clock: 1000, Synced: true, Offset: -3, Floor: 7, FloorRecord: 6, Overhead: 2500, Rate: 4, Sustainable: 5, Needed: 8},
		"0c 0c  09 e807 01 05  07 06  c413 04 05 08",
	},
	{&FeedPulse{Overloaded: true, Offset: 3}, "0c 0a  00 00 02 06  00 00  00 00 00 00"},
	{
		&FeedReport{Clock: 1000, Written: 7, OnTime: 4, Late: 1, Lost: 2, Delay: 300,
			Links: []Arrivals{{From: 3, Next: 12, Age: 50, Missing: []Range{{5, 7}, {9, 10}}}, {}}},
		"0d 15  e807 07 04 01 02 ac02  02  03 09 32 02 0502 0201  00 00 00 00",
	},
}

// encode appends f, with zeros for any symbols.
func encode(b []byte, f Frame) []byte {
	b = Append(b, f)
	if s, ok := f.(*Symbols); ok {
		b = append(b, make([]byte, s.Count*s.Size)...)
	}
	return b
}

func expectFrames(t *testing.T, stream io.Reader, frames ...Frame) {
	t.Helper()
	r := NewReader(stream)
	for _, want := range frames {
		if got, err := r.Next(); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("read %+v, %v; want %+v", got, err, want)
		}
	}
	if got, err := r.Next(); err != io.EOF {
		t.Fatalf("read %+v, %v; want the end", got, err)
	}
}

func TestPinnedBytes(t *testing.T) {
	for _, p := range pinned {
		if got := encode(nil, p.frame); !bytes.Equal(got, unhex(p.bytes)) {
			t.Errorf("%T is %x, want %x", p.frame, got, unhex(p.bytes))
		}
		expectFrames(t, bytes.NewReader(unhex(p.bytes)), p.frame)
	}
}

// spread returns n ranges whose numbers are all long.
func spread(n int) (ranges []Range) {
	step := maxNumber / int64(2*n)
	for i := range int64(n) {
		ranges = append(ranges, Range{(2*i + 1) * step, (2*i + 2) * step})
	}
	return ranges
}

func TestFramesAtTheirLimitsRoundTrip(t *testing.T) {
	frames := []Frame{
		&Hello{Features: 1<<64 - 1, Sending: true, Link: MaxLinks - 1, Links: MaxLinks, Generation: maxNumber,
			Name: strings.Repeat("\xff", MaxName), Rate: maxNumber, Cap: maxNumber, MaxLanes: MaxLanes,
			K: MaxK, SymbolSize: MaxBlockBytes / MaxK, Window: MaxWindow, Latency: MaxLatency},
		&Hello{Sending: true, Links: 1, K: 1, SymbolSize: MinSymbolSize, Window: MinSymbolSize + SymbolSlack},
		&Hello{Features: FeatureFeed, Sending: true, Links: 1, K: 1, SymbolSize: MinSymbolSize, Window: MaxWindow, Bandwidth: 1, Latency: MinLatency},
		&Hello{Features: FeatureFeed, Links: 1},
		&Hello{Features: FeatureWideWindow, Links: 1, Bandwidth: maxNumber},
		&Hello{Sending: true, Links: 1, K: 1, SymbolSize: MinSymbolSize, Window: MaxWindow, Bandwidth: 1},
		&Symbols{Block: maxNumber, K: MaxK, Size: MaxSymbolSize + SymbolSlack, Channel: 256, Index: MaxK - 1, Count: 1},
		&Symbols{K: MaxK, Size: 1, Count: MaxK},
		&Report{},
		&Report{Clock: maxClock, Received: slices.Repeat([]int64{maxNumber}, MaxLinks),
			Finished: spread(MaxSpan / 2), Whole: spread(MaxSpan / 2),
			Prefixes: slices.Repeat([]Prefix{{maxNumber, 256, MaxK}}, MaxSpan)},
		&Plan{Part: MaxPlanParts - 1, Parts: MaxPlanParts, Present: spread(MaxPlanRanges), Held: spread(MaxPlanRanges)},
		&Orders{Sequence: maxNumber, Horizon: maxNumber, Verified: maxNumber,
			Items: slices.Repeat([]Order{{maxNumber, maxNumber, MaxLinks - 1, 256, MaxK - 1, MaxK}}, MaxSpan)},
		&Pulse{Sequence: maxNumber, Lanes: MaxLanes, Loss: 10000},
		&Result{Code: 255, Message: strings.Repeat("m", MaxMessage)},
		&FeedSymbol{Bytes: []byte{0}},
		&FeedSymbol{Sequence: maxNumber - 1, Position: maxNumber - MaxFeedK, K: MaxFeedK, Channel: 256, Index: MaxFeedK - 1,
			Bytes: make([]byte, MaxFeedSymbol)},
		&FeedPulse{Offset: -maxClock / 2},
		&FeedPulse{Sequence: maxNumber - 1, Clock: maxClock, Offset: maxClock / 2, Floor: maxNumber, FloorRecord: maxNumber,
			Overhead: maxNumber, Rate: maxNumber, Sustainable: maxNumber, Needed: maxClock},
		&FeedReport{},
		&FeedReport{Clock: maxClock, Written: maxNumber, OnTime: maxNumber, Late: maxNumber, Lost: maxNumber, Delay: maxClock,
			Links: slices.Repeat([]Arrivals{{Next: maxNumber, Age: maxClock, Missing: spread(MaxFeedMissing)}}, MaxLinks)},
	}
	var stream []byte
	for _, f := range frames {
		stream = encode(stream, f)
	}
	expectFrames(t, bytes.NewReader(stream), frames...)
	expectFrames(t, iotest.OneByteReader(bytes.NewReader(stream)), frames...)
}

func TestALongMessageIsCutBetweenCharacters(t *testing.T) {
	frame, err := NewReader(bytes.NewReader(Append(nil, &Result{Message: strings.Repeat("季", MaxMessage)}))).Next()
	if r, ok := frame.(*Result); !ok || len(r.Message) != MaxMessage/3*3 || !utf8.ValidString(r.Message) {
		t.Errorf("read %v, %v", frame, err)
	}
}

func TestUnknownFramesAndTrailingFieldsAreSkipped(t *testing.T) {
	for _, p := range pinned {
		known := unhex(p.bytes)
		switch p.frame.(type) {
		case *Symbols, *FeedSymbol: // The symbols are the rest of the body.
		default:
			known = append(known, 0xff, 0xff, 0xff)
			known[1] += 3
		}
		largest := append(unhex("ffffffffffffffffff01 808010"), make([]byte, maxControl)...)
		expectFrames(t, bytes.NewReader(slices.Concat(unhex("00 00  7f 02 0602"), known, largest, known)), p.frame, p.frame)
	}
	expectFrames(t, bytes.NewReader(unhex("05 05  01 01 00 fc7f")), &Pulse{Sequence: 1, Lanes: 1})
}

func TestReadSymbol(t *testing.T) {
	r := NewReader(bytes.NewReader(append(Append(nil, &Symbols{K: 2, Size: 2, Count: 2}), "abcdmore"...)))
	symbol := make([]byte, 2)
	if r.ReadSymbol(symbol) == nil {
		t.Error("read a symbol before its frame")
	}
	if _, err := r.Next(); err != nil {
		t.Fatal(err)
	}
	if r.ReadSymbol(symbol[:1]) == nil {
		t.Error("read half a symbol")
	}
	for _, want := range []string{"ab", "cd"} {
		if err := r.ReadSymbol(symbol); err != nil || string(symbol) != want {
			t.Errorf("read %q, %v; want %q", symbol, err, want)
		}
	}
	if r.ReadSymbol(symbol) == nil {
		t.Error("read a symbol beyond its frame")
	}
}

func TestACutIsMalformedButABrokenStreamIsNot(t *testing.T) {
	for _, p := range pinned {
		whole := unhex(p.bytes)
		for n := 1; n < len(whole); n++ {
			if err := firstError(bytes.NewReader(whole[:n])); !errors.Is(err, ErrMalformed) || errors.Is(err, io.EOF) {
				t.Errorf("%T cut at %d: %v", p.frame, n, err)
			}
			if err := firstError(thenBroken(whole[:n])); err != errBroken {
				t.Errorf("%T broken at %d: %v", p.frame, n, err)
			}
		}
	}
}

var errBroken = errors.New("the stream broke")

func thenBroken(b []byte) io.Reader {
	return io.MultiReader(bytes.NewReader(b), iotest.ErrReader(errBroken))
}

func firstError(stream io.Reader) (err error) {
	for r := NewReader(stream); err == nil; {
		_, err = r.Next()
	}
	return err
}
