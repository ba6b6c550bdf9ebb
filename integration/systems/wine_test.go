//go:build linux

package systems

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
)

func winePrefix() string { return filepath.Join(workspace, "wine") }

// startWine makes a Windows of its own for the tests, and adds testdata/bridge.c to it.
func startWine() error {
	if err := os.Mkdir(winePrefix(), 0o700); err != nil {
		return err
	}
	// The server stays between the tests, but not for long after a crash of theirs.
	for _, args := range [][]string{{"wineserver", "-p120"}, {"wine", "wineboot", "--init"}} {
		if err := wineCommand(args...).Run(); err != nil { // their children would hold a pipe open
			return fmt.Errorf("%s: %w", args, err)
		}
	}
	library := filepath.Join(winePrefix(), "drive_c/windows/system32/bcryptprimitives.dll")
	return run(exec.Command("x86_64-w64-mingw32-gcc", "-shared", "-O1", "-Wall", "-Werror", "-o", library, "testdata/bridge.c", "-lws2_32", "-lntdll"))
}

// stopWine ends the server of that Windows and its programs, if there is one.
func stopWine() {
	if _, err := os.Stat(winePrefix()); !errors.Is(err, fs.ErrNotExist) {
		_ = wineCommand("wineserver", "-k").Run() // it may have ended by itself
		_ = wineCommand("wineserver", "-w").Run()
	}
}

func wineCommand(args ...string) *exec.Cmd {
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Env = append(os.Environ(), wineEnv()...)
	return cmd
}
