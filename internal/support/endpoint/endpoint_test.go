package endpoint

import (
	"strings"
	"testing"
)

func TestAddressesAsPeopleTypeThem(t *testing.T) {
	for text, want := range map[string]string{
		"example.org": "example.org:7457", " nas_1.local.:09000 ": "nas_1.local.:9000", "192.0.2.1": "192.0.2.1:7457",
		"::1": "[::1]:7457", "[::1]": "[::1]:7457", "[::1]:9000": "[::1]:9000",
		"fe80::1%eth0": "[fe80::1%eth0]:7457", "[fe80::1%eth0]:9000": "[fe80::1%eth0]:9000",
	} {
		for _, parse := range []func(string) (string, error){ParseRemote, ParseLocal} {
			if got, err := parse(text); got != want || err != nil {
				t.Errorf("%q = %q, %v; want %q", text, got, err, want)
			}
		}
	}
	for text, want := range map[string]string{":9000": ":9000", "9000": ":9000", "127.0.0.1:0": "127.0.0.1:0"} {
		if got, err := ParseLocal(text); got != want || err != nil {
			t.Errorf("ParseLocal(%q) = %q, %v; want %q", text, got, err, want)
		}
		if got, err := ParseRemote(text); err == nil {
			t.Errorf("ParseRemote(%q) = %q, want an error", text, got)
		}
	}
}

func TestBadAddressesNameThePartAndARightForm(t *testing.T) {
	for text, want := range map[string]string{
		"host:99999": `port "99999"`, "host:": `port ""`, "host:/srv": `port "/srv"`, "host:-1": `port "-1"`,
		"[::1": "not an address", "[]": "not an address", "[::1]9000": "not an address", "udp://host": "URL",
		"192.0.2.256": "neither", "192.0.2": "neither", "me@host": "neither", "a b": "neither", "a..b": "neither",
		"--quiet": "neither", "192.0.2.1:1:2": "neither", "": "", strings.Repeat("a", 64): "neither",
	} {
		for _, parse := range []func(string) (string, error){ParseRemote, ParseLocal} {
			_, err := parse(text)
			if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "192.0.2.1:7457") {
				t.Errorf("%q: got %v, want %q and an example", text, err, want)
			}
		}
	}
}
