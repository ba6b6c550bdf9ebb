package framing

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
)

func hello(spoil func(h *Hello)) []byte {
	h := &Hello{Sending: true, Links: 2, K: 64, SymbolSize: 4096, Window: MaxWindow}
	spoil(h)
	return Append(nil, h)
}

// invalid pairs inputs with what the error must name. None needs further bytes
// to be refused.
var invalid = []struct {
	names string
	bytes []byte
}{
	{"frame type", unhex("ffffffffffffffffff02 00")},
	{"frame type", bytes.Repeat([]byte{0x80}, 20)},
	{"frame length is 262145", unhex("03 818010")},
	{"frame length is 262145", unhex("63 818010")},
	{"frame length is 1048577", unhex("02 818040")},
	{"frame length is 18446744073709551615", unhex("02 ffffffffffffffffff01")},

	{"features is cut short", unhex("01 00")},
	{"listener's identifier is cut short", unhex("01 12 00" + someID + "00")},
	{"links is 0", hello(func(h *Hello) { h.Links = 0 })},
	{"links is 65", hello(func(h *Hello) { h.Links = 65 })},
	{"index is 2", hello(func(h *Hello) { h.Link = 2 })},
	{"lanes is 129", hello(func(h *Hello) { h.MaxLanes = 129 })},
	{"generation", hello(func(h *Hello) { h.Generation = maxNumber + 1 })},
	{"rate", hello(func(h *Hello) { h.Rate = -1 })},
	{"cap", hello(func(h *Hello) { h.Cap = maxNumber + 1 })},
	{"name is 256", hello(func(h *Hello) { h.Name = strings.Repeat("n", 256) })},
	{"block is 0", hello(func(h *Hello) { h.K = 0 })},
	{"block is 4097", hello(func(h *Hello) { h.K = 4097 })},
	{"size is 63", hello(func(h *Hello) { h.SymbolSize = 63 })},
	{"size is 65537", hello(func(h *Hello) { h.SymbolSize = 65537 })},
	{"size is 65536", hello(func(h *Hello) { h.K, h.SymbolSize = 257, 65536 })},
	{"window is 266239", hello(func(h *Hello) { h.Window = 64*4160 - 1 })},
	{"window is 67108865", hello(func(h *Hello) { h.Window++ })},
	{"latency is 9999", hello(func(h *Hello) { h.Features, h.Latency = FeatureFeed, 9999 })},
	{"latency is 60000001", hello(func(h *Hello) { h.Features, h.Latency = FeatureFeed, 60_000_001 })},
	{"latency is cut short", unhex("01 2e  8002" + noID + noID + "01  01 00 00  00 00 00  00  01 40 8001")},

	{"orders is 8193", unhex("0a 05  01 00 00 8140")},
	{"block number", Append(nil, &Orders{Items: []Order{{Block: FirstOrdered - 1, To: 1}}})},
	{"index is 64", Append(nil, &Orders{Items: []Order{{Block: FirstOrdered, Link: 64, To: 1}}})},
	{"channel is 257", Append(nil, &Orders{Items: []Order{{Block: FirstOrdered, Channel: 257, To: 1}}})},
	{"order is 3", Append(nil, &Orders{Items: []Order{{Block: FirstOrdered, From: 3, To: 3}}})},

	{"block number is cut short", unhex("02 00")},
	{"symbols is cut short", unhex("02 05  00 01 01 00 00")},
	{"block number", Append(nil, &Symbols{Block: maxNumber + 1, K: 1, Size: 1, Count: 1})},
	{"block is 0", Append(nil, &Symbols{Size: 1, Count: 1})},
	{"block is 4097", Append(nil, &Symbols{K: 4097, Size: 1, Count: 1})},
	{"size is 0", Append(nil, &Symbols{K: 1, Count: 1})},
	{"size is 65601", Append(nil, &Symbols{K: 1, Size: 65601, Count: 1})},
	{"channel is 257", Append(nil, &Symbols{K: 1, Size: 1, Channel: 257, Count: 1})},
	{"index is 4", Append(nil, &Symbols{K: 4, Size: 1, Index: 4, Count: 1})},
	{"symbols is 0", Append(nil, &Symbols{K: 4, Size: 1})},
	{"symbols is 3", Append(nil, &Symbols{K: 4, Size: 1, Index: 2, Count: 3})},
	{"do not fill", unhex("02 07  00 01 02 00 00 01")},
	{"do not fill", unhex("02 09  00 01 02 00 00 01")},

	{"clock", Append(nil, &Report{Clock: maxClock + 1})},
	{"links is 65", Append(nil, &Report{Received: make([]int64, 65)})},
	{"byte count", Append(nil, &Report{Received: []int64{-1}})},
	{"ranges is 100", unhex("03 03  00 00 64")},
	{"ranges is 8193", Append(nil, &Report{Whole: spread(8193)})},
	{"length of a range is 0", Append(nil, &Report{Finished: []Range{{3, 3}}})},
	{"length of a range", Append(nil, &Report{Finished: []Range{{1, maxNumber + 1}}})},
	{"gap before a range", Append(nil, &Report{Finished: []Range{{0, 5}, {4, 6}}})},
	{"prefixes is 8193", Append(nil, &Report{Prefixes: make([]Prefix, 8193)})},
	{"block number", Append(nil, &Report{Prefixes: []Prefix{{5, 0, 1}, {4, 0, 1}}})},
	{"channel is 257", Append(nil, &Report{Prefixes: []Prefix{{0, 257, 1}}})},
	{"prefix is 0", Append(nil, &Report{Prefixes: []Prefix{{}}})},
	{"prefix is 4097", Append(nil, &Report{Prefixes: []Prefix{{0, 0, 4097}}})},

	{"parts is 0", Append(nil, &Plan{})},
	{"parts is 1025", Append(nil, &Plan{Parts: 1025})},
	{"part is 2", Append(nil, &Plan{Parts: 2, Part: 2})},
	{"ranges is 2049", Append(nil, &Plan{Parts: 1, Held: spread(2049)})},

	{"lanes is 0", Append(nil, &Pulse{})},
	{"lanes is 129", Append(nil, &Pulse{Lanes: 129})},
	{"loss is 10001", Append(nil, &Pulse{Lanes: 1, Loss: 10001})},
	{"flags is cut short", unhex("05 03  01 01 00")},

	{"code is 256", unhex("06 03  8002 00")},
	{"message is 1001", unhex("06 03  01 e907")},
	{"message is cut short", unhex("06 03  01 02 41")},

	{"has 0 bytes", Append(nil, &FeedSymbol{})},
	{"has 1145 bytes", Append(nil, &FeedSymbol{Bytes: make([]byte, 1145)})},
	{"sequence number", Append(nil, &FeedSymbol{Sequence: maxNumber})},
	{"position", Append(nil, &FeedSymbol{Position: maxNumber - MaxFeedK + 1})},
	{"block is 65", Append(nil, &FeedSymbol{K: 65})},
	{"channel is 257", Append(nil, &FeedSymbol{K: 1, Channel: 257})},
	{"index is 4", Append(nil, &FeedSymbol{K: 4, Index: 4})},

	{"sequence number", Append(nil, &FeedPulse{Sequence: maxNumber})},
	{"clock", Append(nil, &FeedPulse{Clock: maxClock + 1})},
	{"offset is 2251799813685249", Append(nil, &FeedPulse{Offset: maxClock/2 + 1})},
	{"offset is -2251799813685249", Append(nil, &FeedPulse{Offset: -maxClock/2 - 1})},
	{"floor", Append(nil, &FeedPulse{Floor: -1})},
	{"record number", Append(nil, &FeedPulse{FloorRecord: maxNumber + 1})},
	{"needed latency", Append(nil, &FeedPulse{Needed: maxClock + 1})},

	{"clock", Append(nil, &FeedReport{Clock: maxClock + 1})},
	{"count of records", Append(nil, &FeedReport{Lost: -1})},
	{"delay", Append(nil, &FeedReport{Delay: maxClock + 1})},
	{"links is 65", Append(nil, &FeedReport{Links: make([]Arrivals, 65)})},
	{"number of frames", Append(nil, &FeedReport{Links: []Arrivals{{From: 2, Next: 1}}})},
	{"number of frames", Append(nil, &FeedReport{Links: []Arrivals{{From: 2, Next: maxNumber + 1}}})},
	{"age is 6", Append(nil, &FeedReport{Clock: 5, Links: []Arrivals{{Age: 6}}})},
	{"ranges is 65", Append(nil, &FeedReport{Links: []Arrivals{{Missing: spread(65)}}})},
}

func TestInvalidFrames(t *testing.T) {
	for i, c := range invalid {
		if frame, err := NewReader(thenBroken(c.bytes)).Next(); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), c.names) {
			t.Errorf("input %d: read a %T, %v; want an error with %q", i, frame, err, c.names)
		}
	}
}

// FuzzReader checks that any input ends cleanly or as malformed, and that what
// is accepted survives being written and read again.
func FuzzReader(f *testing.F) {
	var all []byte
	for _, p := range pinned {
		all = encode(all, p.frame)
		f.Add(unhex(p.bytes))
	}
	f.Add(all)
	for _, c := range invalid {
		f.Add(c.bytes[:min(len(c.bytes), 200)])
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		for r := NewReader(bytes.NewReader(input)); ; {
			frame, err := r.Next()
			if err == io.EOF || errors.Is(err, ErrMalformed) {
				return
			} else if err != nil {
				t.Fatal(err)
			}
			if again, err := NewReader(bytes.NewReader(Append(nil, frame))).Next(); err != nil || !reflect.DeepEqual(again, frame) {
				t.Fatalf("%+v came back as %+v, %v", frame, again, err)
			}
			if s, ok := frame.(*Symbols); ok {
				if err := r.ReadSymbol(make([]byte, s.Size)); err != nil && !errors.Is(err, ErrMalformed) {
					t.Fatal(err)
				}
			}
		}
	})
}
