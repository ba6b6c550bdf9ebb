package journal

import (
	"bytes"
	"fmt"
	"io/fs"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/files/manifest"
)

func encode(h Header, spans ...Span) []byte {
	var e Encoder
	for _, s := range spans {
		e.Add(s)
	}
	return append(h.Encode(), e.Bytes()...)
}

func decode(b []byte) (h Header, spans []Span, sound int64) {
	h, sound = Read(bytes.NewReader(b), func(s Span) { spans = append(spans, s) })
	return h, spans, sound
}

func frame(kind byte, text string) []byte {
	var e Encoder
	e.item(kind, text)
	return e.Bytes()
}

func TestLargeJournalRoundTrips(t *testing.T) {
	header, spans := Header{SentAs: "\xff\n"}, []Span(nil)
	for i := range 20_000 {
		name := fmt.Sprint(strings.Repeat("n", 60), i)
		header.Names, spans = append(header.Names, name), append(spans, Span{name + "/f", int64(i) << 33, 9})
	}
	b := encode(header, spans...)
	h, got, sound := decode(b)
	if !reflect.DeepEqual(h, header) || !slices.Equal(got, spans) || sound != int64(len(b)) {
		t.Errorf("read %d names, %d spans and %d of %d bytes", len(h.Names), len(got), sound, len(b))
	}
	if h, sound := Read(bytes.NewReader(b), nil); !reflect.DeepEqual(h, header) || sound != int64(len(header.Encode())) {
		t.Errorf("the header alone gave %d names and %d bytes", len(h.Names), sound)
	}
}

func TestDamageLosesOnlyWhatFollows(t *testing.T) {
	b := Header{Names: []string{"f"}}.Encode()
	var spans []Span
	var ends []int
	for i := range int64(4) {
		var e Encoder
		spans = append(spans, Span{"f", 1000 * i, 500})
		e.Add(spans[i])
		b = append(b, e.Bytes()...)
		ends = append(ends, len(b))
	}
	for at := range b {
		whole, _ := slices.BinarySearch(ends, at+1)
		damaged := [][]byte{b[:at]}
		for bit := range 8 {
			damaged = append(damaged, slices.Clone(b))
			damaged[bit+1][at] ^= 1 << bit
		}
		for _, d := range damaged {
			if _, got, sound := decode(d); !slices.Equal(got, spans[:whole]) || sound > int64(at) {
				t.Fatalf("damage at %d: got %v and %d sound bytes", at, got, sound)
			}
		}
	}
}

func TestUnknownFramesAreSkipped(t *testing.T) {
	span := Span{"f", 1, 2}
	b := slices.Concat([]byte(magic), frame(99, "later"), encode(Header{}, span)[len(magic):])
	if _, got, _ := decode(b); !slices.Equal(got, []Span{span}) {
		t.Errorf("got %v", got)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(encode(Header{Names: []string{"a", "b"}}, Span{"a/f", 0, 1}, Span{"b", 1 << 40, 1 << 20}), byte(typeSpans), []byte("\x01f\x00\x01"))
	f.Add(encode(Header{Names: []string{"a"}, SentAs: "b"}), byte(typeNames), []byte("\x04../x"))
	f.Add([]byte(magic), byte(typeSpans), []byte("\x01f\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01\x01"))
	f.Add([]byte(magic+"\xff\xff\xff\xff\x00\x00\x00\x00"), byte(0), []byte{})
	f.Fuzz(func(t *testing.T, b []byte, kind byte, payload []byte) {
		// A right checksum lets the fuzzer reach what lies behind it.
		e := Encoder{buf: slices.Concat(b, make([]byte, headBytes), []byte{kind}, payload), start: len(b), kind: 1}
		b = e.Bytes()
		h, spans, sound := decode(b)
		if slices.ContainsFunc(h.Names, func(name string) bool { return !manifest.IsName(name) }) {
			t.Fatalf("unsafe names %q", h.Names)
		}
		for _, s := range spans {
			if s.Offset < 0 || s.Length < 0 || s.Offset+s.Length < 0 {
				t.Fatalf("impossible span %v", s)
			}
		}
		if _, _, again := decode(b[:sound]); again != sound {
			t.Fatalf("of %d sound bytes, %d are sound", sound, again)
		}
		if h2, spans2, _ := decode(encode(h, spans...)); !reflect.DeepEqual(h, h2) || !slices.Equal(spans, spans2) {
			t.Fatal("what was read does not survive being written")
		}
	})
}

func TestFoldersArePinnedAndSkippedByThoseWhoWantSpans(t *testing.T) {
	want := []Folder{{Path: "a", Made: true}, {Path: "b", Mode: 0o555 | fs.ModeSetgid}, {Path: "c"}}
	var e Encoder
	for _, f := range want {
		e.AddFolder(f)
	}
	if got := string(e.Bytes()[headBytes:]); got != "\x04\x01a\x00\x01b\xee\x0a\x01c\x01" {
		t.Errorf("the payload is %q", got)
	}
	e.Add(Span{Path: "f", Length: 1})
	whole := append(Header{Names: []string{"a"}}.Encode(), e.Bytes()...)
	var got []Folder
	spans := 0
	ReadAll(bytes.NewReader(whole), func(Span) { spans++ }, func(f Folder) { got = append(got, f) })
	Read(bytes.NewReader(whole), func(Span) { spans++ })
	if !slices.Equal(got, want) || spans != 2 {
		t.Errorf("read %+v and %d spans", got, spans)
	}
}
