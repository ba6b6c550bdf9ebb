package naming

import (
	"strings"
	"testing"
)

func TestTheNumberStandsBeforeTheExtension(t *testing.T) {
	long := strings.Repeat("é", 120)
	for name, want := range map[string]string{
		"PIC.JPG": "PIC.2.JPG", "a.tar.gz": "a.2.tar.gz", "rows.csv.ZST": "rows.2.csv.ZST", "log": "log.2", "a.gz": "a.2.gz",
		".profile": ".profile.2", ".a.gz": ".a.2.gz", "v1.10.pdf": "v1.10.2.pdf", "v1.10.gz": "v1.10.2.gz", "a.": "a..2",
		"Dr. Who and the long title": "Dr. Who and the long title.2", long + "ééééé.jpg": long + ".2.jpg",
	} {
		s := SeriesOf(name)
		if got := s.Name(2); got != want || !s.Has(got) || s.Has(name) || len(s.Name(999_999_999)) > 255 {
			t.Errorf("%q gave %q, want %q", name, got, want)
		}
	}
	for _, other := range []string{"a.1.x", "a.02.x", "a.+2.x", "a.2", "a.2.2.x", "b.2.x", "2"} {
		if SeriesOf("a.x").Has(other) {
			t.Errorf("%q is taken for a form of a.x", other)
		}
	}
}
