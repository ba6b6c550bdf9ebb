package remote

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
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

func writeScript(t *testing.T, path, body string) {
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte("#!/bin/sh\n"+body+"\n"), 0o700)); err != nil {
		t.Fatal(err)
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

func TestAFarEndCannotPlantNamesUnderAPattern(t *testing.T) {
	offered := []string{"a.txt", ".profile", ".a.txt", "b.log", "..", ""}
	for path, want := range map[string][]string{"d/*.txt": {"a.txt"}, "*": {"a.txt", "b.log"}, ".*/": {".profile", ".a.txt"}, "*/b.log": {"b.log"}} {
		if got := (Target{Path: path}).Asked(offered); !slices.Equal(got, want) {
			t.Errorf("%q takes %q", path, got)
		}
	}
}
