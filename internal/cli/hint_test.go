package cli

import (
	"strings"
	"testing"

	"github.com/udmtransfer/udm/transport"
)

func TestTheCommandForTheOtherEnd(t *testing.T) {
	key := transport.NewKey()
	for _, c := range []struct {
		hint      connectHint
		addresses []string
		shell     shell
		want      string
	}{
		{connectHint{side: receiver, generatedKey: key}, []string{"192.168.1.2:9", "[2001:db8::2]:9"}, posixShell,
			"UDM_KEY=" + key.String() + " udmsend --to 192.168.1.2:9 --to '[2001:db8::2]:9' FILE"},
		{connectHint{side: sender}, []string{"192.168.1.2:9", "10.0.0.3:9"}, posixShell,
			"udmrecv --from 192.168.1.2:9 --from 10.0.0.3:9"},
		{connectHint{side: sender, generatedKey: key}, []string{"127.0.0.1:9"}, powerShell,
			"$env:UDM_KEY='" + key.String() + "'; udmrecv --from 127.0.0.1:9"},
		{connectHint{side: sender}, []string{"[fe80::1%it's]:9"}, posixShell,
			`udmrecv --from '[fe80::1%it'\''s]:9'`},
	} {
		if got := c.hint.command(c.addresses, c.shell); got != c.want {
			t.Errorf("got  %s\nwant %s", got, c.want)
		}
	}
}

func TestANewKeyComesWithItsLaterUse(t *testing.T) {
	hint := connectHint{generatedKey: transport.NewKey()}
	for want, o := range map[string]options{
		"this key is new: to resume later":           {},
		"this key is new: to restart the feed later": {udp: "udp://:5000"},
		"  command": {out: standardStream},
	} {
		if lines := hint.lines("command", o.laterUseOfKey()); !strings.HasPrefix(lines[len(lines)-1], want) {
			t.Errorf("got %q, want %q last", lines, want)
		}
	}
}
