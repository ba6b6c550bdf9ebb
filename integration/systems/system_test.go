//go:build linux

package systems

import (
	"cmp"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

// A system is something that the commands are built for, and the way to run them here.
type system struct {
	name     string
	target   []string // the environment of the build
	emulator string   // none if this machine runs it

	prepared sync.Once
	err      error
}

// Most MIPS routers have no floating-point unit.
var (
	native    = &system{name: "amd64"}
	x86       = &system{name: "386", target: []string{"GOARCH=386", "GO386=softfloat"}}
	bigEndian = &system{name: "mips", target: []string{"GOARCH=mips", "GOMIPS=softfloat"}, emulator: "qemu-mips"}
	windows   = &system{name: "windows", target: []string{"GOOS=windows"}, emulator: "wine"}

	others = []*system{
		x86,
		{name: "arm", target: []string{"GOARCH=arm", "GOARM=5"}, emulator: "qemu-arm"},
		{name: "arm64", target: []string{"GOARCH=arm64"}, emulator: "qemu-aarch64"},
		{name: "mipsle", target: []string{"GOARCH=mipsle", "GOMIPS=softfloat"}, emulator: "qemu-mipsel"},
		bigEndian,
		windows,
	}
)

// prepare builds the commands and sets up their emulator, once. The harness builds
// the native ones.
func (s *system) prepare(t *testing.T) {
	t.Helper()
	if s == native {
		return
	}
	s.prepared.Do(func() {
		s.err = cmp.Or(os.Mkdir(s.folder(), 0o700), harness.Build(context.Background(), harness.Target{Env: s.buildEnv()}, s.folder()))
		if s == windows {
			s.err = cmp.Or(s.err, startWine())
		}
	})
	noError(t, s.err)
}

func (s *system) buildEnv() []string { return append([]string{"CGO_ENABLED=0"}, s.target...) }

func (s *system) folder() string { return filepath.Join(workspace, s.name) }

// goCommand runs the go tool for this system, at the top of the repository.
func (s *system) goCommand(args ...string) *exec.Cmd {
	cmd := exec.Command("go", args...)
	cmd.Dir, cmd.Env = "../..", slices.Concat(os.Environ(), wineEnv(), s.buildEnv())
	return cmd
}

// adjust turns a native udmsend or udmrecv into this system's.
func (s *system) adjust(cmd *exec.Cmd) {
	if s == native {
		return
	}
	cmd.Path = filepath.Join(s.folder(), filepath.Base(cmd.Path))
	if s == windows {
		cmd.Path += ".exe"
	}
	cmd.Args[0], cmd.Env = cmd.Path, append(cmd.Env, wineEnv()...)
	if s.emulator != "" {
		cmd.Path, cmd.Err = exec.LookPath(s.emulator)
		cmd.Args = append([]string{s.emulator}, cmd.Args...)
	}
}

// wineEnv keeps wine to the workspace, and from offering to fetch .NET and a browser.
// Wine spells file names in the locale's encoding, which must hold them all.
func wineEnv() []string {
	return []string{"WINEPREFIX=" + winePrefix(), "WINEDEBUG=-all", "WINEDLLOVERRIDES=mscoree,mshtml,winemenubuilder.exe=",
		"LC_ALL=C.UTF-8"}
}

// eachSystem runs a test for each of the other systems.
func eachSystem(t *testing.T, test func(t *testing.T, other *system)) {
	t.Parallel()
	for _, other := range others {
		t.Run(other.name, func(t *testing.T) {
			t.Parallel()
			test(t, other)
		})
	}
}

// bothWays runs a test with each of the other systems as the sender, and as the receiver.
func bothWays(t *testing.T, test func(t *testing.T, s *crossSetup)) {
	eachSystem(t, func(t *testing.T, other *system) {
		t.Run("sends", func(t *testing.T) { test(t, newCrossSetup(t, other, native)) })
		t.Run("receives", func(t *testing.T) { test(t, newCrossSetup(t, native, other)) })
	})
}
