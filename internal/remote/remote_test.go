package remote

import (
	"errors"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestParseTarget(t *testing.T) {
	for operand, want := range map[string]Target{
		"box:":                {"box", "box", ""},
		"me@box:a b/c:d@e":    {"me@box", "box", "a b/c:d@e"},
		"me@corp@box:~/$x":    {"me@corp@box", "box", "~/$x"},
		"[::1]:f":             {"::1", "::1", "f"},
		"me@[fe80::1%en0]:/f": {"me@fe80::1%en0", "fe80::1%en0", "/f"},
		"box:[a]:b":           {"box", "box", "[a]:b"},
		"./a:b":               {}, "/x/me@a:b": {}, ":a": {}, "plain": {}, "[draft] a:b": {}, "": {},
		"udp://:5000": {}, "UDP://@[::1]:5000": {}, "box:udp://@:5000": {"box", "box", "udp://@:5000"},
	} {
		if got, isTarget, err := ParseTarget(operand); got != want || isTarget != (want != Target{}) || err != nil {
			t.Errorf("%q gave %+v, %v", operand, got, err)
		}
	}
	for _, operand := range []string{"-oX=y:f", "me@-oX:f", "-l@box:f", "@box:f", "me@:f", "a b:f", "$(x):f", "m\ne@box:f", "scp://box/f", "[]:f"} {
		if _, _, err := ParseTarget(operand); !errors.Is(err, fault.Usage) {
			t.Errorf("%q gave %v", operand, err)
		}
	}
}

func TestName(t *testing.T) {
	for path, want := range map[string]string{"a": "a", "/a/b//": "b", "~/.a": ".a", "a/~b": "~b", "": "", "~": "", "~me/": "", "a/.": "", "..": "", "/": ""} {
		if got := (Target{Path: path}).Name(); got != want {
			t.Errorf("%q gave %q", path, got)
		}
	}
}

func needsShell(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs sh")
	}
}

func TestResolve(t *testing.T) {
	needsShell(t)
	t.Setenv("HOME", "/home/me")
	paths := map[string]string{"": ".", "~": "/home/me", "~/a/": "/home/me/a/", "a/~": "a/~", "./~": "./~", "$HOME/*": "$HOME/*", "/a": "/a"}
	if root, err := user.Lookup("root"); err == nil {
		paths["~root/a"] = root.HomeDir + "/a"
	}
	for path, want := range paths {
		if got, err := Resolve(path); got != want || err != nil {
			t.Errorf("%q gave %q, %v", path, got, err)
		}
	}
	if _, err := Resolve("~no such user/a"); !errors.Is(err, fault.Usage) {
		t.Errorf("got %v", err)
	}
}

func writeScript(t *testing.T, path, body string) {
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte("#!/bin/sh\n"+body+"\n"), 0o700)); err != nil {
		t.Fatal(err)
	}
}

// start runs a script in the place of ssh, with the remote command in $command.
func start(t *testing.T, script, folder string, grace time.Duration) (*Far, error) {
	needsShell(t)
	ssh := filepath.Join(t.TempDir(), "my ssh")
	writeScript(t, ssh, `case " $* " in *" -G "*) echo hostname real.example; exit;; esac; for command; do :; done; `+script)
	return Start(t.Context(), Options{Target: Target{"me@box", "box", ""}, SSH: "'" + ssh + "' -q", Folder: folder, Program: "udmtest", LoginTimeout: grace})
}

const answers = `read request; printf 'no end of line\n` + markReply + `{"port":9}\n'; exec cat`

func TestTheCommandIsFoundByEveryShell(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	for place, folder := range map[string]string{"go/bin": "", ".local/bin": "", `it's "$odd" \ *`: `~/it's "$odd" \ *`, "x": home + "/x"} {
		program := filepath.Join(home, place, "udmtest")
		writeScript(t, program, answers)
		for _, shell := range []string{"sh", "bash", "zsh", "fish", "tcsh"} {
			if _, err := exec.LookPath(shell); err != nil {
				continue
			}
			far, err := start(t, `printf 'Welcome \377'; exec `+shell+` -c "$command"`, folder, time.Minute)
			if err != nil {
				t.Fatalf("%s, by %s: %v", place, shell, err)
			}
			echo := make([]byte, 1)
			_, _ = far.Write([]byte{0})
			if n, err := far.Read(echo); n != 1 || echo[0] != 0 || far.Port != 9 || far.HostName != "real.example" {
				t.Errorf("%s, by %s: %+v, %v", place, shell, far, err)
			}
			_ = far.Close()
		}
		_ = os.Remove(program)
	}
}

func TestOnlyAFeedNeedsANewerFarEnd(t *testing.T) {
	for want, requests := range map[int][]Request{1: {{}, {KeepBoth: true}}, 2: {{Datagrams: true}, {Latency: time.Second}}} {
		for _, r := range requests {
			if got := r.lowestVersion(); got != want {
				t.Errorf("%+v has version %d", r, got)
			}
		}
	}
}

func TestADeniedLoginIsToldFromAnOutage(t *testing.T) {
	for said, denied := range map[string]bool{
		"me@box: Permission denied (publickey).": true, "Host key verification failed.": true,
		"ssh: connect to host box port 22: Permission denied": false, "ssh: connect to host box port 22: Connection refused": false,
	} {
		if err := (loginOutput{}).explain(Options{}, 255, said); errors.Is(err, ErrDenied) != denied || fault.KindOf(err) != fault.Other {
			t.Errorf("%q gave %v", said, err)
		}
	}
}

func TestEachFailureHasOneLineWithItsRemedy(t *testing.T) {
	const run = `exec sh -c "$command"`
	for name, c := range map[string]struct {
		ssh, program string
		kind         fault.Kind
		words        string
	}{
		"refused":     {`printf 'A banner\nme@box: Permission denied (publickey).\r\n' >&2; exit 255`, "", fault.Other, "(me@box: Permission denied (publickey)); check that `ssh me@box`"},
		"no shell":    {`echo This account is for sftp only.; exit 1`, "", fault.Other, "did not run udm"},
		"silent":      {`exec sleep 600`, "", fault.Timeout, "longer --timeout"},
		"missing":     {run, "", fault.Other, "install udm there"},
		"too old":     {run, "echo unknown flag >&2; exit 2", fault.Other, "too old"},
		"crashes":     {run, "echo Illegal instruction >&2; exit 132", fault.Other, "did not start (Illegal instruction)"},
		"garbled":     {run, "echo '" + markReply + "{'", fault.Other, "garbled"},
		"says no":     {run, `echo '` + markReply + `{"code":5,"message":"no such path"}'`, fault.Storage, "on box: no such path"},
		"will not go": {run, `echo '` + markReply + `{"code":3,"message":"no"}'; exec sleep 600`, fault.Other, "on box: no"},
	} {
		t.Run(name, func(t *testing.T) {
			folder, grace := t.TempDir(), time.Minute
			if c.program != "" {
				writeScript(t, filepath.Join(folder, "udmtest"), c.program)
			}
			if c.kind == fault.Timeout {
				grace = 100 * time.Millisecond
			}
			_, err := start(t, c.ssh, folder, grace)
			if !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.words) || strings.ContainsAny(err.Error(), "\r\n") {
				t.Errorf("got %q", err)
			}
		})
	}
}
