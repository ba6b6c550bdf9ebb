package paths

import (
	"log/slog"
	"net/netip"
	"testing"
)

func TestWhichAddressIsDialled(t *testing.T) {
	choose := func(l Link) (netip.AddrPort, error) {
		s := Open(System(), Options{Links: []Link{l}, Log: slog.New(slog.DiscardHandler)})
		defer s.Close()
		d, _, err := s.resolve(t.Context(), l, 3)
		return d.Remote, err
	}
	for address, want := range map[string]string{"127.0.0.1:9": "127.0.0.1:9", "[::ffff:127.0.0.1]:9": "127.0.0.1:9", "[fe80::1%lo]:9": "[fe80::1%lo]:9"} {
		if got, err := choose(Link{Address: address}); err != nil || got.String() != want {
			t.Errorf("%s is %v, %v", address, got, err)
		}
	}
	if got, err := choose(Link{Address: "127.0.0.1:9", Bind: netip.IPv6Loopback()}); err == nil {
		t.Errorf("an IPv6 socket would dial %v", got)
	}
}
