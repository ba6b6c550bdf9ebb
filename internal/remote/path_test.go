package remote

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestResolve(t *testing.T) {
	needsShell(t)
	t.Setenv("HOME", "/home/me")
	paths := map[string]string{"": ".", "~": "/home/me", "~/a/": "/home/me/a/", "a/~": "a/~", "./~": "./~", "$HOME/*": "$HOME/*", "/a": "/a"}
	if root, err := user.Lookup("root"); err == nil {
		paths["~root/a"] = root.HomeDir + "/a"
	}
	for path, want := range paths {
		if got, err := (Scope{}).Resolve(path); got != want || err != nil {
			t.Errorf("%q gave %q, %v", path, got, err)
		}
	}
	if _, err := (Scope{}).Resolve("~no such user/a"); !errors.Is(err, fault.Usage) {
		t.Errorf("got %v", err)
	}
}

// inTree makes the working folder one with these files, and with a symlink for each NAME>TARGET.
func inTree(t *testing.T, names string) (top string) {
	needsShell(t)
	top = t.TempDir()
	t.Chdir(top)
	for name := range strings.FieldsSeq(names) {
		name, target, isLink := strings.Cut(name, ">")
		err := os.MkdirAll(filepath.Dir(name), 0o700)
		if isLink {
			err = errors.Join(err, os.Symlink(target, name))
		} else {
			err = errors.Join(err, os.WriteFile(name, nil, 0o600))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return top
}

func TestPatternsMatchAsInAShell(t *testing.T) {
	top := inTree(t, "a.txt b.txt c.log .d.txt .a.txt.udm-part [ab].txt 2026/x/f 2027/x/g 2027/y [z]/h")
	for typed, want := range map[string]string{
		"*.txt": "[ab].txt a.txt b.txt", "[ab].txt": "[ab].txt", "[!a].*": "b.txt c.log", "{a,c}.*": "a.txt c.log", ".*": ".d.txt", `\[a*`: "[ab].txt",
		"20??/x/*": "2026/x/f 2027/x/g", "2027/*/": "2027/x/", "*/y": "2027/y", "[z]/*": "[z]/h", top + "/c*": top + "/c.log", "a* [a-b].txt": "a.txt b.txt",
		"missing": "missing", "*.none": "", "[": "", "**/f": "",
	} {
		got, _, err := Scope{}.Sources(strings.Fields(typed), true)
		if strings.Join(got, " ") != want || (want == "") != errors.Is(err, fault.Storage) {
			t.Errorf("%q gave %q, %v", typed, got, err)
		}
	}
	if got, _, _ := (Scope{}).Sources([]string{"*.txt"}, false); len(got) != 1 {
		t.Errorf("for a near end that knows no patterns: %q", got)
	}
}

func TestAConfinedScopeAllowsNothingOutside(t *testing.T) {
	tree := "in/d/f in/near>d in/out>.. in/d/chain>../out in/root>/ in/gone>../new in2/f secret in/.x.udm-part/y in/peek>.x.udm-part in/l20>out"
	for i := range 20 {
		tree += fmt.Sprintf(" in/l%d>l%d", i, i+1)
	}
	top := inTree(t, tree)
	s, err := Confine("in")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = s.root.Close() }()
	for typed, want := range map[string]string{"": ".", "~": ".", "~/d/": "d/", "new": "new", "near/f": "near/f", top + "/in": ".", top + "/in//d": "d"} {
		if got, err := s.Resolve(typed); got != want || err != nil {
			t.Errorf("%q gave %q, %v", typed, got, err)
		}
	}
	for _, typed := range []string{
		"..", "../in", "d/../../secret", "~/..", "~root", "/", top, top + "/in2", top + "/in/../secret",
		"out", "out/", "out/new", "d/chain/secret", "root/etc", "gone", ".x.udm-part/y", "o*", "out/*", "d/c*/secret",
		"peek", "peek/y", "peek/new", "l0/secret", "l0/*", "l15/secret",
	} {
		if got, _, err := s.Sources([]string{typed}, true); !errors.Is(err, fault.Refused) {
			t.Errorf("%q gave %q, %v", typed, got, err)
		}
	}
	if got, _, err := s.Sources([]string{"o*/s*"}, true); err == nil || strings.Contains(err.Error(), "secret") {
		t.Errorf("a pattern has looked outside: %q, %v", got, err)
	}
	long := "{f" + strings.Repeat(",x", 200) + "}"
	if got, _, err := s.Sources([]string{"d/" + long}, true); len(got) != 1 || s.allows("out/"+long) {
		t.Errorf("a long pattern gave %q, %v", got, err)
	}
	if !s.Holds(top+"/in/d") || s.Holds(top) || s.Holds(top+"/in2") {
		t.Error("it is wrong about what it holds")
	}
}
