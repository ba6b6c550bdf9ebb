package text

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func TestEscape(t *testing.T) {
	for raw, want := range map[string]string{
		`季度报告 (2) "a\b".txt`: `季度报告 (2) "a\b".txt`,
		"👩\u200d🚀\ufffd":     "👩\u200d🚀\ufffd",
		"a\nb\r\t\x1b[2J":    `a\nb\r\t\x1b[2J`,
		"\xff\x9b\u009b\x7f": `\xff\x9b\u009b\x7f`,
		"a\u202etxt\u2028":   `a\u202etxt\u2028`,
	} {
		if got := Escape(raw); got != want || Escape(got) != got {
			t.Errorf("Escape(%q) = %q, want %q", raw, got, want)
		}
	}
}

func TestNoTwoBytesLeaveAControlCharacter(t *testing.T) {
	for pair := range 1 << 16 {
		got := Escape(string([]byte{byte(pair >> 8), byte(pair)}))
		if !utf8.ValidString(got) || strings.ContainsFunc(got, unicode.IsControl) {
			t.Fatalf("%04x became %q", pair, got)
		}
	}
}

func TestFitTakesExactlyItsColumns(t *testing.T) {
	for _, s := range []string{"", "plain.txt", "季度报告.txt", "e\u0301e\u0301e\u0301", "👩\u200d🚀👩\u200d🚀"} {
		for width := range 14 {
			if got := Fit(s, width); Width(got) != width || !strings.HasPrefix(s, strings.TrimRight(got, " …")) {
				t.Errorf("Fit(%q, %d) = %q", s, width, got)
			}
		}
	}
	if got := Truncate("季度报告", 6); got != "季度…" {
		t.Errorf("got %q", got)
	}
}
