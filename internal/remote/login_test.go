package remote

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// fakeClient has a script in the place of ssh, which finds the remote command in $command.
func fakeClient(t *testing.T, version, script string, flags Flags) *Client {
	needsShell(t)
	ssh := filepath.Join(t.TempDir(), "my folder", "ssh")
	writeScript(t, ssh, `case " $* " in *" -V "*) echo `+version+` >&2; exit;; *" -G "*) echo hostname real.example; exit;; esac; for command; do :; done; `+script)
	c, err := NewClient(t.Context(), "'"+ssh+"' -q", flags, Target{"me@box", "box", ""})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

const openSSH, dropbear = "OpenSSH_9.2p1", "Dropbear v2022.83"

// request logs in, with a minute for each limit that is not set.
func request(t *testing.T, c *Client, o Options) (*Login, Reply, *Tunnel, error) {
	if o.Program = "udmtest"; o.LoginTimeout == 0 {
		o.LoginTimeout = time.Minute
	}
	if o.Timeout == 0 {
		o.Timeout = time.Minute
	}
	l, err := c.Start(o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.Close)
	reply, tunnel, err := l.Request(t.Context(), Request{})
	return l, reply, tunnel, err
}

const answers = `read request; printf 'no end of line\n` + markReply + `{"port":9}\n'; exec cat`

func eachShell(test func(shell string)) {
	for _, shell := range []string{"sh", "bash", "zsh", "fish", "tcsh"} {
		if _, err := exec.LookPath(shell); err == nil {
			test(shell)
		}
	}
}

func TestTheCommandIsFoundByEveryShell(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	for place, folder := range map[string]string{"go/bin": "", ".local/bin": "", `it's "$odd" \ *`: `~/it's "$odd" \ *`, "x": home + "/x", "yonder": "yonder"} {
		program := filepath.Join(home, place, "udmtest")
		writeScript(t, program, answers)
		eachShell(func(shell string) {
			c := fakeClient(t, openSSH, `cd; printf 'Welcome \377'; exec `+shell+` -c "$command"`, Flags{})
			_, reply, tunnel, err := request(t, c, Options{Folder: folder})
			if err != nil {
				t.Fatalf("%s, by %s: %v", place, shell, err)
			}
			echo := make([]byte, 1)
			_, _ = tunnel.Write([]byte{0})
			if n, err := io.ReadFull(tunnel, echo); n != 1 || echo[0] != 0 || reply.Port != 9 {
				t.Errorf("%s, by %s: %+v, %v", place, shell, reply, err)
			}
		})
		_ = os.Remove(program)
	}
}

func TestEachFailureHasOneLineWithItsRemedy(t *testing.T) {
	const run, exited = `exec sh -c "$command"`, "dbclient: Connection to me@box:22 exited: "
	say := func(text, code string) string { return `printf "` + text + `" >&2; exit ` + code }
	for name, c := range map[string]struct {
		version, ssh, program string
		kind                  fault.Kind
		is                    error
		words                 string
	}{
		"denied":       {openSSH, say(`A banner\nme@box: Permission denied (publickey).\r\n`, "255"), "", fault.Other, ErrDenied, "(me@box: Permission denied (publickey)); check that `"},
		"new host key": {openSSH, say(`Host key verification failed.\n`, "255"), "", fault.Other, ErrDenied, "Host key"},
		"a firewall":   {openSSH, say(`ssh: connect to host box port 22: Permission denied\n`, "255"), "", fault.Other, nil, "ssh to box failed"},
		"no shell":     {openSSH, `echo This account is for sftp only.; exit 1`, "", fault.Other, ErrNoFarEnd, "did not run udm (This account is for sftp only)"},
		"silent":       {openSSH, `exec sleep 600`, "", fault.Timeout, nil, "longer --timeout"},
		"missing":      {openSSH, run, "", fault.Other, ErrNoFarEnd, "install udm there"},
		"too old":      {openSSH, run, "echo unknown flag >&2; exit 2", fault.Other, ErrNoFarEnd, "too old"},
		"crashes":      {openSSH, run, "echo Illegal instruction >&2; exit 132", fault.Other, ErrNoFarEnd, "did not start (Illegal instruction)"},
		"garbled":      {openSSH, run, "echo '" + markReply + "{'", fault.Other, ErrFarEndFailed, "garbled"},
		"says no":      {openSSH, run, `echo '` + markReply + `{"code":5,"message":"no such path"}'`, fault.Storage, ErrFarEndFailed, "on box: no such path"},
		"will not go":  {openSSH, run, `echo '` + markReply + `{"code":3,"message":"no"}'; exec sleep 600`, fault.Other, ErrFarEndFailed, "on box: no"},
		"is cut off":   {openSSH, run, say(`Timeout, server box not responding.\n`, "255"), fault.Timeout, nil, "was lost while udm started there (Timeout, server"},
		"falls silent": {openSSH, run, "echo " + markWorking + "; exec sleep 600", fault.Timeout, nil, "was lost"},

		"Dropbear finds no server": {dropbear, say(exited+`Connect failed: Connection refused\n`, "1"), "", fault.Other, nil, "ssh to box failed"},
		"Dropbear is denied":       {dropbear, say(exited+`No auth methods could be used.\n`, "1"), "", fault.Other, ErrDenied, "No auth"},
		"Dropbear meets a new key": {dropbear, say(exited+`\n\nssh-ed25519 host key mismatch for box !\nFingerprint is x\nExpected y\nIf you know\n`, "1"), "", fault.Other, ErrDenied, "mismatch"},
		"Dropbear asks nobody":     {dropbear, `printf 'Do you want to continue connecting? (y/n) ' >&2; exec sleep 600`, "", fault.Other, ErrDenied, "needs an answer"},
		"Dropbear gets no shell":   {dropbear, `echo Go away.; exit 1`, "", fault.Other, ErrNoFarEnd, "(Go away)"},
	} {
		t.Run(name, func(t *testing.T) {
			o := Options{Folder: t.TempDir(), Batch: true, Timeout: time.Second}
			if c.program != "" {
				writeScript(t, filepath.Join(o.Folder, "udmtest"), c.program)
			} else if c.kind == fault.Timeout {
				o.LoginTimeout = 100 * time.Millisecond
			}
			l, _, _, err := request(t, fakeClient(t, c.version, c.ssh, Flags{}), o)
			if !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.words) || strings.ContainsAny(err.Error(), "\r\n") || l.Usable() {
				t.Errorf("got %q", err)
			}
			for _, sentinel := range []error{ErrDenied, ErrNoFarEnd, ErrFarEndFailed} {
				if errors.Is(err, sentinel) != (sentinel == c.is) {
					t.Errorf("%q is wrong about %q", err, sentinel)
				}
			}
		})
	}
}

// udm 0.2 says nothing while it scans, and ssh then watches the connection.
func TestAFarEndMayStartSlowly(t *testing.T) {
	o := Options{Folder: t.TempDir(), LoginTimeout: 2 * time.Second, Timeout: time.Millisecond}
	writeScript(t, filepath.Join(o.Folder, "udmtest"), "sleep 2.2; "+answers)
	if _, _, _, err := request(t, fakeClient(t, openSSH, `exec sh -c "$command"`, Flags{}), o); err != nil {
		t.Error(err)
	}
}

func TestTheAdviceOnInstallingFitsTheFarSystem(t *testing.T) {
	bin := t.TempDir()
	t.Setenv("PATH", bin+":"+os.Getenv("PATH"))
	writeScript(t, filepath.Join(bin, "uname"), `case $1 in -s) echo Linux;; *) echo armv7l;; esac`)
	eachShell(func(shell string) {
		_, _, _, err := request(t, fakeClient(t, openSSH, `exec `+shell+` -c "$command"`, Flags{Port: "2222"}), Options{})
		missing, ok := errors.AsType[*MissingError](err)
		if !ok || !strings.Contains(missing.Command, "GOOS=linux GOARCH=arm GOARM=5 go build") || !strings.Contains(missing.Command, " -p 2222 -q -T me@box ") {
			t.Errorf("%s: %v", shell, err)
		}
	})
	c := fakeClient(t, openSSH, "", Flags{})
	for system, want := range map[string]string{
		"Linux,mips,l,": "GOARCH=mipsle ", "Linux,mips,b,": "GOARCH=mips ", "Darwin,arm64,,": "GOOS=darwin GOARCH=arm64", "Linux,aarch64,l,glibc 2.36": "GOARCH=arm64",
		"Linux,$(reboot),l,": "no build is known", "": "no build is known",
	} {
		if err := c.explainMissing("udmrecv", "", system); !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v", system, err)
		}
	}
}
