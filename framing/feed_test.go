package framing

import (
	"bytes"
	"errors"
	"reflect"
	"testing"
)

func isOfFeed(f Frame) bool { return newFeedFrame(f.frameType()) != nil }

func TestADatagramIsExactlyOneFrameOfAFeed(t *testing.T) {
	for _, p := range pinned {
		whole := unhex(p.bytes)
		var want Frame
		if isOfFeed(p.frame) {
			want = p.frame
		}
		if got, err := ParseDatagram(whole); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%T: read %+v, %v; want %+v", p.frame, got, err, want)
		}
		longer := append(whole, 0)
		for n := range len(longer) + 1 {
			if got, err := ParseDatagram(longer[:n]); n != len(whole) && (got != nil || !errors.Is(err, ErrMalformed)) {
				t.Errorf("%T in %d bytes of %d: read %+v, %v", p.frame, n, len(whole), got, err)
			}
		}
	}
}

// The numbers are those of a feed of 6 Mbit/s after a year.
func TestAFullSymbolFitsTheSmallestPacket(t *testing.T) {
	const packet, quicHeaders, count = 1200, 37, 1 << 34
	frame := Append(nil, &FeedSymbol{Sequence: count, Position: count, K: MaxFeedK, Channel: 256, Index: MaxFeedK - 1, Bytes: make([]byte, MaxFeedSymbol)})
	if len(frame) > packet-quicHeaders {
		t.Errorf("the frame has %d bytes", len(frame))
	}
}

// FuzzParseDatagram checks that any datagram is ignored, malformed, or the frame that the same bytes
// are in a stream.
func FuzzParseDatagram(f *testing.F) {
	for _, p := range pinned {
		f.Add(unhex(p.bytes))
	}
	for _, c := range invalid {
		f.Add(c.bytes[:min(len(c.bytes), 1200)])
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		frame, err := ParseDatagram(datagram)
		if err != nil && (frame != nil || !errors.Is(err, ErrMalformed)) {
			t.Fatalf("read %+v, %v", frame, err)
		}
		if frame == nil {
			return
		}
		expectFrames(t, bytes.NewReader(datagram), frame)
		if again, err := ParseDatagram(Append(nil, frame)); err != nil || !reflect.DeepEqual(again, frame) {
			t.Fatalf("%+v came back as %+v, %v", frame, again, err)
		}
	})
}
