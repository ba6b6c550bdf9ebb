package manifest

import (
	"errors"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// growingFile is the manifest of the 5-byte file f, with this field of growth.
func growingFile(field string) []byte {
	return []byte("\x02\x00\x01\x04\x00\x00\x00\x01\x06f" + string([]byte{byte(len(field) + 2), tagGrowth, byte(len(field))}) + field)
}

func TestGrowth(t *testing.T) {
	const sample = "0123456789abcdef"
	want := Growth{Offset: 300, Sample: [16]byte([]byte(sample)), FormerName: "e", Rotated: true}
	if m, err := Parse(growingFile("\xd9\x04" + sample + "e")); err != nil || *m.Entry(0).Growth != want {
		t.Fatal(err)
	}
	want.FormerName = strings.Repeat("n", MaxName)
	m := build(t, []Entry{{Path: "a", Size: 1}, {Path: "b", Size: 1, LinkBack: 1, Growth: &want}, {Path: "c", Size: 1, LinkBack: 1}})
	encoded := m.MarshalWith([]byte("abc"))
	if again, err := Parse(encoded); err != nil || encoded[0] != growthVersion || *again.Entry(1).Growth != want || len(again.HardLinks()) > 0 {
		t.Errorf("version %d: %v", encoded[0], err)
	}
	for _, field := range []string{"", "\x01short", "\x01" + sample + "..", "\x01" + sample + "a/b", strings.Repeat("\xff", 9) + "\x01" + sample} {
		if _, err := Parse(growingFile(field)); !errors.Is(err, fault.Protocol) {
			t.Errorf("%q: %v", field, err)
		}
	}
}
