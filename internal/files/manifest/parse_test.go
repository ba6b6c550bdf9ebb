package manifest

import (
	"errors"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// example is the one in docs/internals/storage.md.
const example = "\x01\x00\x02" + "\xe9\x1e\x00\x14\x00\x01d" + "\xa0\x1a\x01\x00\x00\x01\x06f"

var hostile = map[string]fault.Kind{
	"\x01\x00\x01\x00\x00\x00\x00\x04\x01../x":                             fault.Refused,
	"\x01\x00\x01\x00\x00\x00\x00\x02\x01/x":                               fault.Refused,
	"\x01\x00\x02\x01\x00\x00\x00\x02..\x00\x01\x00\x00\x01\x01x":          fault.Refused,
	"\x01\x00\x02\x02\x00\x00\x00\x01\x01l/\x00\x01\x00\x00\x01\x01x":      fault.Refused, // through a symlink
	"\x01\x00\x02\x00\x00\x00\x00\x01\x01f\x00\x01\x00\x00\x01\x01x":       fault.Refused, // through a file
	"\x01\x00\x02\x00\x00\x00\x00\x01\x01f\x00\x00\x00\x00\x01\x01f":       fault.Refused, // twice
	"\x01\x00\x01\x00\x01\x00\x00\x01\x01f":                                fault.Protocol,
	"\x01\x00\x01\x03\x00\x00\x00\x01f":                                    fault.Protocol,
	"\x01\x00\x01\x00\x00\x00\x01\x01\x01f":                                fault.Protocol,
	"\x01\x00\x80\x80\x80\x01":                                             fault.Protocol, // two million entries, none sent
	"\x01\x00\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01":                     fault.Protocol,
	"\x01\x00\x01\x01\x00\x00\x00\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01": fault.Protocol,
	"\x02" + example[1:]:                                                   fault.Protocol,
	example + "x":                                                          fault.Protocol,
}

func TestVersion1(t *testing.T) {
	want := []Entry{{Path: "d", Kind: Dir, Mode: 0o755, ModTime: time.Unix(10, 0)}, {Path: "d/f", Mode: 0o644, ModTime: time.Unix(10, 0), Size: 5}}
	if got := build(t, want).Marshal(); string(got) != example {
		t.Errorf("encoded as %q", got)
	}
	extended := "\x01\x02hi\x02" + "\xed\x1e\x00\x14\x00\x01d\x03new" + "\xa0\x1a\x01\x00\x00\x01\x06f"
	if m, err := Parse([]byte(extended)); err != nil || !slices.EqualFunc(entriesOf(m), want, same) {
		t.Errorf("extensions are not skipped: %v", err)
	}
}

func TestParseRefuses(t *testing.T) {
	for b, kind := range hostile {
		if _, err := Parse([]byte(b)); !errors.Is(err, kind) {
			t.Errorf("%q: got %v, want %q", b, err, kind)
		}
	}
	whole := build(t, sample()).Marshal()
	for n := range whole {
		if _, err := Parse(whole[:n]); !errors.Is(err, fault.Protocol) {
			t.Errorf("cut at %d: got %v", n, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(example))
	f.Add(build(f, sample()).Marshal())
	for b := range hostile {
		f.Add([]byte(b))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := Parse(b)
		if err != nil {
			if !errors.Is(err, fault.Protocol) && !errors.Is(err, fault.Refused) || strings.Contains(err.Error(), "\n") {
				t.Fatalf("bad error %q", err)
			}
			return
		}
		var size int64
		for i, e := range m.All() {
			size += e.Size
			if found, _ := m.Child(m.Parent(i), m.Base(i)); found != i || !fs.ValidPath(strings.ToValidUTF8(e.Path, "?")) {
				t.Fatalf("%q is unsafe or not unique", e.Path)
			}
		}
		if size != m.Size() || !slices.EqualFunc(entriesOf(build(t, entriesOf(m))), entriesOf(m), same) {
			t.Fatal("what was parsed does not survive being encoded")
		}
	})
}
