// Package platform lists the systems that udm is built for.
package platform

import (
	"regexp"
	"slices"
	"strings"
)

// A Platform is a system to build for.
type Platform struct {
	OS, Arch string
	// Level is the setting that selects the family's oldest processors, whatever the environment says.
	Level string
	// Debian has the architectures that get a package of these binaries.
	Debian []string
}

// All lists the platforms. Many routers have no floating-point unit, whether they are ARM or MIPS, and
// Debian 12's i386 does not promise SSE2. A static binary for armel runs on armhf too.
var All = []Platform{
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

// Name is the platform's name in the names of archives.
func (p Platform) Name() string { return p.OS + "-" + p.Arch }

// Environment returns the variables with which go builds static programs for the platform.
func (p Platform) Environment() []string {
	return []string{"CGO_ENABLED=0", "GOOS=" + p.OS, "GOARCH=" + p.Arch, p.Level}
}

// machines has, for each architecture, what uname -m prints.
var machines = map[string]*regexp.Regexp{
	"amd64": regexp.MustCompile(`^(x86_64|amd64)$`),
	"arm64": regexp.MustCompile(`^(aarch64|arm64)$`),
	"arm":   regexp.MustCompile(`^armv[5-8]\w*l$`),
	"386":   regexp.MustCompile(`^i[3-6]86$`),
	"mips":  regexp.MustCompile(`^mips$`),
}

// FromUname returns the platform of a machine, given what uname prints for -s and for -m. That is the
// same for both byte orders of MIPS.
func FromUname(system, machine string, littleEndian bool) (Platform, bool) {
	for arch, names := range machines {
		if !names.MatchString(machine) {
			continue
		}
		if arch == "mips" && littleEndian {
			arch = "mipsle"
		}
		if at := slices.IndexFunc(All, func(p Platform) bool { return p.OS == strings.ToLower(system) && p.Arch == arch }); at >= 0 {
			return All[at], true
		}
	}
	return Platform{}, false
}
