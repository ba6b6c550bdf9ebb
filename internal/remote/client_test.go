package remote

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestEachClientGetsOnlyOptionsThatItKnows(t *testing.T) {
	flags := Flags{Port: "2222", Jump: "me@gate:22", Identities: []string{"k"}, Options: []string{"A=b"}}
	for version, c := range map[string]struct{ has, lacks []string }{
		"OpenSSH_7.4p1":             {[]string{"ssh -p 2222 -J me@gate:22 -i k -o A=b -q ", "-oControlMaster=no", "-oBatchMode=yes"}, []string{"RemoteCommand", "SessionType"}},
		"OpenSSH_for_Windows_8.1p1": {[]string{"RemoteCommand"}, []string{"SessionType"}},
		"OpenSSH_10.0p2":            {[]string{"RemoteCommand", "SessionType"}, nil},
		"something else":            {[]string{"RemoteCommand"}, []string{"SessionType"}},
		dropbear:                    {[]string{"-p 2222 -i k", "-K 20", " me@gate/22,me@box "}, []string{"-J", "-x", "-oBatchMode", "ServerAlive"}},
	} {
		line := strings.Join(fakeClient(t, version, "", flags).loginArguments(Options{Timeout: time.Minute, Batch: true}), " ")
		for _, option := range slices.Concat(c.has, c.lacks) {
			if strings.Contains(line, option) != slices.Contains(c.has, option) {
				t.Errorf("%s is wrong about %q: %s", version, option, line)
			}
		}
	}
}

func TestALoginCanGoAroundASharedConnection(t *testing.T) {
	c := fakeClient(t, openSSH, "", Flags{})
	for settings, want := range map[Settings]bool{{shared: true}: false, Settings{}.Unshared(): false, Settings{shared: true}.Unshared(): true} {
		if args := c.loginArguments(Options{Settings: settings, Timeout: time.Minute}); slices.Contains(args, "-S") != want {
			t.Errorf("%+v gave %q", settings, args)
		}
	}
}

func TestOnlyOpenSSHIsAskedForItsSettings(t *testing.T) {
	for version, want := range map[string]string{openSSH: "real.example", dropbear: "box"} {
		if got := fakeClient(t, version, "", Flags{}).Settings(t.Context()).HostName; got != want {
			t.Errorf("%s gave %q", version, got)
		}
	}
}

func TestSSHOutlastsAnOutageThatTheTransferDoes(t *testing.T) {
	for timeout, want := range map[time.Duration]string{
		time.Millisecond: "1 1", 3 * time.Second: "1 2", 15 * time.Second: "3 4", 2 * time.Minute: "30 3", math.MaxInt64: "30 29",
	} {
		options, _ := new(Client).keepAlive(timeout)
		if got := strings.NewReplacer("-oServerAliveInterval=", "", "-oServerAliveCountMax=", "").Replace(strings.Join(options, " ")); got != want {
			t.Errorf("%v gave %q", timeout, options)
		}
	}
}

func TestBackslashesSeparateFoldersOnWindows(t *testing.T) {
	for _, c := range []struct {
		goos, command string
		want          []string
	}{
		{"windows", `C:\ssh\ssh.exe -i "C:\Users\a b\key" -F '\\srv\c\'`, []string{`C:\ssh\ssh.exe`, "-i", `C:\Users\a b\key`, "-F", `\\srv\c\`}},
		{"linux", `ssh -i a\ b`, []string{"ssh", "-i", "a b"}},
	} {
		if got, ok := splitWords(c.command, c.goos); !ok || !slices.Equal(got, c.want) {
			t.Errorf("%s gave %q", c.command, got)
		}
	}
	words := []string{"ssh", "", "it's", "$x `y`", `a\b`, "~"}
	if got, _ := splitWords(joinWords(words...), "linux"); !slices.Equal(got, words) {
		t.Errorf("%s gave %q", joinWords(words...), got)
	}
}
