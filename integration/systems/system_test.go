//go:build linux

package systems

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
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

// prepare builds the commands and sets up their emulator, once.
func (s *system) prepare(t *testing.T) {
	t.Helper()
	s.prepared.Do(func() {
		s.err = run(s.goCommand("build", "-buildvcs=false", "-o", s.folder()+"/", "./cmd/udmsend", "./cmd/udmrecv"))
		if s == windows {
			s.err = cmp.Or(s.err, startWine())
		}
	})
	noError(t, s.err)
}

func (s *system) folder() string { return filepath.Join(workspace, s.name) }

// goCommand runs the go tool for this system, at the top of the repository.
func (s *system) goCommand(args ...string) *exec.Cmd {
	cmd := exec.Command("go", args...)
	cmd.Dir, cmd.Env = "../..", slices.Concat(environment(), []string{"CGO_ENABLED=0"}, s.target)
	return cmd
}

// command runs udmsend or udmrecv.
func (s *system) command(name string, args ...string) *exec.Cmd {
	path := filepath.Join(s.folder(), name)
	if s == windows {
		path += ".exe"
	}
	if s.emulator != "" {
		path, args = s.emulator, append([]string{path}, args...)
	}
	cmd := exec.Command(path, args...)
	cmd.Env = environment()
	return cmd
}

// environment keeps wine to the workspace, and from offering to fetch .NET and a browser.
// Wine spells file names in the locale's encoding, which must hold them all.
func environment() []string {
	return append(os.Environ(), "WINEPREFIX="+winePrefix(), "WINEDEBUG=-all", "WINEDLLOVERRIDES=mscoree,mshtml,winemenubuilder.exe=",
		"LC_ALL=C.UTF-8")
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
func bothWays(t *testing.T, test func(t *testing.T, s *scene)) {
	eachSystem(t, func(t *testing.T, other *system) {
		t.Run("sends", func(t *testing.T) { test(t, newScene(t, other, native)) })
		t.Run("receives", func(t *testing.T) { test(t, newScene(t, native, other)) })
	})
}
