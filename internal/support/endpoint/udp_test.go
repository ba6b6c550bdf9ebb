package endpoint

import (
	"strings"
	"testing"
)

func TestParseUDP(t *testing.T) {
	for text, want := range map[string]string{
		"udp://:5000": "127.0.0.1:5000", "UDP://@:5000/": "127.0.0.1:5000", "udp://0.0.0.0:1": "0.0.0.0:1",
		"udp://@239.1.2.3:05000": "239.1.2.3:5000", "udp://[ff02::5%eth0]:9": "[ff02::5%eth0]:9", "udp://localhost:9": "localhost:9",
	} {
		if got, err := ParseUDP(text); got != want || err != nil {
			t.Errorf("%q gave %q, %v", text, got, err)
		}
	}
	for text, words := range map[string]string{
		"": "write it like", "udp:5000": "write it like", "udp://": "needs a colon", "udp://5000": "needs a colon",
		"udp://host": "needs a colon", "udp://::1:5000": "needs a colon", "udp://:": "not a number", "udp://:65536": "not a number",
		"udp://:0": "cannot be 0", "udp://:5000?pkt_size=1316": "no options", "udp://10.0.0.1@232.1.1.1:9": "source",
		"udp://a b:9": "neither", "udp://:9/path": "not a number",
	} {
		if got, err := ParseUDP(text); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%q gave %q, %v", text, got, err)
		}
	}
}
