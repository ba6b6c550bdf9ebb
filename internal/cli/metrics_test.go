package cli

import "testing"

func TestAPortAloneServesMetricsOnLoopback(t *testing.T) {
	for typed, want := range map[string]string{
		"9457": "127.0.0.1:9457", ":9457": ":9457", "[::1]:1": "[::1]:1",
		"": "", "-1": "", "70000": "", "localhost": "", "http://a:1": "", "a:b": "",
	} {
		if o, err := parseOptions(sender, []string{"--metrics=" + typed}); o.metrics != want || (err == nil) != (want != "") {
			t.Errorf("%q: got %q, %v", typed, o.metrics, err)
		}
	}
}
