package units

import (
	"strings"
	"testing"
	"time"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]int64{
		"4096": 4096, "1B": 1, "2GB": 2e9, "2gb": 2e9, "1.5 GiB": 3 << 29, "500M": 5e8, ".5kB": 500, "4.35MB": 4350000, "010": 10,
	} {
		if got, err := ParseBytes(text); got != want || err != nil {
			t.Errorf("ParseBytes(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for text, want := range map[string]int64{
		"20mbit": 25e5, "20Mbps": 25e5, "20 Mbit/s": 25e5, "1GBIT": 125e6, "64kbit": 8000,
		"2.5MB": 25e5, "2.5mb": 25e5, "100kB/s": 1e5, "1MiB": 1 << 20,
	} {
		if got, err := ParseRate(text); got != want || err != nil {
			t.Errorf("ParseRate(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestParseNamesTheFault(t *testing.T) {
	for text, want := range map[string]string{
		"": "number", "fast": "number", "-1MB": "positive", "1.2.3MB": "number", "NaN": "number",
		"0MB": "at least one", "0.1B": "at least one", "1,5GB": "comma", "1e3MB": "unit", "5 parsecs": "unit",
		"99999999TB": "too large", strings.Repeat("9", 99) + "B": "too long",
	} {
		for _, parse := range []func(string) (int64, error){ParseBytes, ParseRate} {
			if _, err := parse(text); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%q: got %v, want %q", text, err, want)
			}
		}
	}
	for _, bitsOrBytes := range []string{"20", "20M"} {
		if _, err := ParseRate(bitsOrBytes); err == nil {
			t.Errorf("ParseRate(%q) guessed a unit", bitsOrBytes)
		}
	}
}

func TestFormatRoundsIntoTheNextUnit(t *testing.T) {
	for _, c := range [][2]string{
		{Bytes(0), "0 B"}, {Bytes(999), "999 B"}, {Bytes(1000), "1.00 kB"}, {Bytes(9996), "10.0 kB"},
		{Bytes(99960), "100 kB"}, {Bytes(999600), "1.00 MB"}, {Bytes(1<<63 - 1), "9.22 EB"},
		{Rate(12.5e6), "12.5 MB/s"}, {BitRate(12.5e6), "100 Mbit/s"},
		{Duration(300 * time.Microsecond), "0.3 ms"}, {Duration(42 * time.Millisecond), "42 ms"},
		{Duration(999600 * time.Microsecond), "1.0 s"}, {Duration(9960 * time.Millisecond), "10 s"},
		{Duration(59600 * time.Millisecond), "1m00s"}, {Duration(62 * time.Minute), "1h02m"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
