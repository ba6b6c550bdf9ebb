// Package integration runs the built commands over real sockets and emulated links.
package integration

import (
	"flag"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
)

// commands is the folder that udmsend and udmrecv are built into.
var commands string

func TestMain(m *testing.M) {
	// These tests mostly wait for slow links, so more can run than there are cores.
	parallel := "8"
	if underRaceDetector() {
		parallel = "3"
	}
	err := flag.Set("test.parallel", parallel)
	if err == nil {
		commands, err = os.MkdirTemp("", "udm-commands")
	}
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(commands) }()
	m.Run()
}

// build gives the commands the race detector if the tests have it.
var build = sync.OnceValue(func() error {
	// The test cache knows only of files that this process has looked at.
	for _, folder := range []string{"cmd", "codec", "framing", "gf", "internal", "transport", "go.mod"} {
		_ = filepath.WalkDir(filepath.Join("..", folder), func(string, fs.DirEntry, error) error { return nil })
	}
	args := []string{"build", "-buildvcs=false", "-o", commands}
	if underRaceDetector() {
		args = append(args, "-race")
	}
	if output, err := exec.Command("go", append(args, "../cmd/udmsend", "../cmd/udmrecv")...).CombinedOutput(); err != nil {
		return fmt.Errorf("go build: %w\n%s", err, output)
	}
	return nil
})

func underRaceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// skipBulk leaves out a test whose point is its size, where bytes are dear.
func skipBulk(t *testing.T) {
	if underRaceDetector() || testing.Short() {
		t.Skip("too much data for -race or -short")
	}
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func inParallel(t *testing.T, name string, test func(t *testing.T)) {
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		test(t)
	})
}

// bothWays runs a test with the sender dialling, and with the receiver dialling.
func bothWays(t *testing.T, test func(t *testing.T, download bool)) {
	for name, download := range map[string]bool{"upload": false, "download": true} {
		inParallel(t, name, func(t *testing.T) { test(t, download) })
	}
}
