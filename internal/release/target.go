package main

import (
	"fmt"
	"slices"
	"strings"
)

// A target is a system to build for.
type target struct {
	os, arch string
	// level is the setting that selects the family's oldest processors, whatever the environment says.
	level string
	// debian has the architectures that get a package of these binaries.
	debian []string
}

// Many routers have no floating-point unit, whether they are ARM or MIPS, and Debian 12's
// i386 does not promise SSE2. A static binary for armel runs on armhf too.
var targets = []target{
	{"linux", "amd64", "GOAMD64=v1", []string{"amd64"}},
	{"linux", "arm64", "GOARM64=v8.0", []string{"arm64"}},
	{"linux", "arm", "GOARM=5", []string{"armel", "armhf"}},
	{"linux", "386", "GO386=softfloat", []string{"i386"}},
	{"linux", "mipsle", "GOMIPS=softfloat", []string{"mipsel"}},
	{"linux", "mips", "GOMIPS=softfloat", nil},
	{"darwin", "amd64", "GOAMD64=v1", nil},
	{"darwin", "arm64", "GOARM64=v8.0", nil},
	{"windows", "amd64", "GOAMD64=v1", nil},
	{"windows", "arm64", "GOARM64=v8.0", nil},
	{"freebsd", "amd64", "GOAMD64=v1", nil},
}

func (t target) name() string { return t.os + "-" + t.arch }

func (t target) environment() []string {
	return []string{"CGO_ENABLED=0", "GOOS=" + t.os, "GOARCH=" + t.arch, t.level}
}

func targetNames() (names []string) {
	for _, t := range targets {
		names = append(names, t.name())
	}
	return names
}

// chooseTargets returns the named targets, or all of them if there are no names.
func chooseTargets(names []string) (chosen []target, err error) {
	if len(names) == 0 {
		return targets, nil
	}
	for _, name := range names {
		i := slices.Index(targetNames(), name)
		if i < 0 {
			return nil, fmt.Errorf("no target is called %q; there are %s", name, strings.Join(targetNames(), ", "))
		}
		chosen = append(chosen, targets[i])
	}
	return chosen, nil
}
