package paths

import (
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

const fakeGetent = `#!/bin/sh
[ "$*" = "ahosts -- Pi.Local." ] && [ -z "$UDM_KEY" ] || exit 2
echo '192.0.2.7       STREAM pi.local
192.0.2.7       DGRAM
fe80::7%1     STREAM
2001:db8:1111:2222:3333:4444:5555:7 RAW'
`

func TestALocalNameIsLookedUpByTheCLibrary(t *testing.T) {
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "getent"), []byte(fakeGetent), 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", folder)
	t.Setenv("UDM_KEY", "secret")
	if got := askGetent(t.Context(), "other.local"); got != nil {
		t.Errorf("an unknown name has %v", got)
	}
	got, err := System().LookUp(t.Context(), "Pi.Local.")
	if err != nil || !slices.Equal(got, ips("192.0.2.7 2001:db8:1111:2222:3333:4444:5555:7 fe80::7%lo")) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestOnlyTheRemedyForALocalNameMentionsMDNS(t *testing.T) {
	for name, want := range map[string]bool{"pi.local": true, "pi.local.example": false, "nonlocal": false} {
		for _, cause := range []*net.DNSError{{IsNotFound: true}, {Err: "server misbehaving"}} {
			if remedy := fault.RemedyOf(explainLookUp(name, cause)); strings.Contains(remedy, "mDNS") != want {
				t.Errorf("%s: %s", name, remedy)
			}
		}
	}
}
