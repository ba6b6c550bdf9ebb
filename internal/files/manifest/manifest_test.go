package manifest

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func sample() []Entry {
	return []Entry{
		{Path: "t", Kind: Dir, Mode: 0o777 | fs.ModeSticky, ModTime: time.Unix(1_600_000_000, 5)},
		{Path: "t/季度报告 (2).txt", Mode: 0o644, Size: 10, ModTime: time.Unix(-9, 999_999_999)},
		{Path: "-n", Size: 0},
		{Path: "t/\xff\n", Kind: Dir},
		{Path: "t/\xff\n/l", Kind: Symlink, Target: "../../../etc"},
		{Path: "t/" + strings.Repeat("x", 255), Size: 5 << 30},
	}
}

func entriesOf(m *Manifest) (entries []Entry) {
	for _, e := range m.All() {
		entries = append(entries, e)
	}
	return entries
}

func same(a, b Entry) bool {
	equalTimes := a.ModTime.Equal(b.ModTime)
	a.ModTime = b.ModTime
	return equalTimes && a == b
}

func build(t testing.TB, entries []Entry) *Manifest {
	t.Helper()
	m, err := New(entries)
	if err == nil {
		m, err = Parse(m.Marshal())
	}
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestRoundTrip(t *testing.T) {
	m := build(t, sample())
	if got := entriesOf(m); !slices.EqualFunc(got, sample(), same) {
		t.Errorf("got %v", got)
	}
	if m.Size() != 5<<30+10 || m.Files() != 3 || m.Name() != "t" || m.IsSingleFile() || !slices.Equal(m.Roots(), []string{"t", "-n"}) {
		t.Errorf("size %d, %d files, roots %q", m.Size(), m.Files(), m.Roots())
	}
	if _, found := m.Child(0, "-n"); found {
		t.Error("found a name in the wrong folder")
	}
	if mode := build(t, []Entry{{Path: "f", Mode: 0o755 | fs.ModeSetuid | fs.ModeSetgid}}).Entry(0).Mode; mode != 0o755 {
		t.Errorf("mode %v", mode)
	}
}

func TestStream(t *testing.T) {
	m, err := Stream("p")
	if err != nil {
		t.Fatal(err)
	}
	e := extent.Extent{Start: 1 << 50, End: 1<<50 + 9}
	if m.Size() != -1 || m.Entry(0).Size != -1 || !m.IsSingleFile() || !slices.Equal(slices.Collect(m.Pieces(e)), []Piece{{e, 0, e.Start}}) {
		t.Errorf("got %v", m.Entry(0))
	}
	if _, err := Stream("a/b"); !errors.Is(err, fault.Usage) {
		t.Errorf("got %v", err)
	}
}

func TestPiecesAgreeWithAMapOfEachByte(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var entries []Entry
	var owners [][2]int64
	for i := range 30 {
		entries = append(entries, Entry{Path: fmt.Sprint(i), Size: max(0, rng.Int64N(7)-2)})
		for offset := range entries[i].Size {
			owners = append(owners, [2]int64{int64(i), offset})
		}
	}
	m := build(t, entries)
	for start := range m.Size() + 1 {
		for end := start; end <= m.Size()+2; end++ {
			var got [][2]int64
			for p := range m.Pieces(extent.Extent{Start: start, End: end}) {
				if p.Len() <= 0 || p.Start != start+int64(len(got)) {
					t.Fatalf("[%d, %d) has the piece %v", start, end, p)
				}
				for k := range p.Len() {
					got = append(got, [2]int64{int64(p.Entry), p.Offset + k})
				}
			}
			if !slices.Equal(got, owners[start:min(end, m.Size())]) {
				t.Fatalf("[%d, %d) maps to %v", start, end, got)
			}
		}
	}
}

func TestNewRefuses(t *testing.T) {
	nested := func(name string, depth int) (entries []Entry) {
		for i := range depth {
			entries = append(entries, Entry{Path: strings.Repeat(name+"/", i) + name, Kind: Dir})
		}
		return entries
	}
	build(t, nested("d", MaxDepth))
	for kind, cases := range map[fault.Kind][][]Entry{
		fault.Refused: {
			{{Path: "../x"}}, {{Path: "/x"}}, {{Path: ""}}, {{Path: "."}}, {{Path: "a/b"}}, {{Path: "a\x00"}},
			{{Path: "a", Kind: Dir}, {Path: "a//b"}}, {{Path: "a", Kind: Dir}, {Path: "a/.."}},
			{{Path: "a", Kind: Symlink, Target: "/"}, {Path: "a/b"}}, {{Path: "a", Kind: Symlink}},
			{{Path: "a"}, {Path: "b"}, {Path: "a", Kind: Dir}},
		},
		fault.Usage: {
			nil, nested("d", MaxDepth+1), nested(strings.Repeat("d", 255), 17), nested(strings.Repeat("d", 1<<16+1), 1),
			{{Path: "a", Size: -1}, {Path: "b"}}, {{Path: "a", Size: -2}}, {{Path: "a", Size: math.MaxInt64}},
			{{Path: "a", Size: MaxSize}, {Path: "b", Size: 1}}, {{Path: "a", Kind: 4}},
			{{Path: "a", Kind: Symlink, Target: strings.Repeat("t", MaxPath+1)}},
		},
	} {
		for i, entries := range cases {
			if _, err := New(entries); !errors.Is(err, kind) {
				t.Errorf("case %d of %q: got %v", i, kind, err)
			}
		}
	}
}

func BenchmarkParse(b *testing.B) {
	entries := []Entry{{Path: "t", Kind: Dir}}
	for i := range 100_000 {
		entries = append(entries, Entry{Path: fmt.Sprintf("t/file%d.txt", i), Mode: 0o644, Size: 1000, ModTime: time.Unix(1e9, int64(i)*20_000)})
	}
	encoded := build(b, entries).Marshal()
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Parse(encoded); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(len(encoded))/100_000, "B/entry")
}

func TestOnlyAFileOfTheSameSizeIsAHardLink(t *testing.T) {
	m, err := New([]Entry{
		{Path: "d", Kind: Dir}, {Path: "a", Size: 5}, {Path: "b", Size: 5, LinkBack: 1}, {Path: "chained", Size: 5, LinkBack: 1},
		{Path: "longer", Size: 6, LinkBack: 3}, {Path: "of a folder", LinkBack: 5}, {Path: "of nothing", LinkBack: 7},
	})
	if err != nil {
		t.Fatal(err)
	}
	if pinned := "b\x03\x01\x01\x01"; !strings.Contains(string(m.Marshal()), pinned) || m.Size() != 21 {
		t.Errorf("%d bytes are listed as %q", m.Size(), m.Marshal())
	}
	for i, want := range []int{0, 1, 1, 1, 4, 5, 6} {
		if got := m.FirstName(i); got != want {
			t.Errorf("%s is the file of entry %d, want %d", m.Path(i), got, want)
		}
	}
}
