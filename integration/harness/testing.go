package harness

import (
	"context"
	"flag"
	"fmt"
	"hash/crc32"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/udmtransfer/udm/internal/files/filechange"
)

// commandFolder is where Commands builds. Main makes and removes it.
var commandFolder string

// Main is the TestMain of a package that runs the commands.
func Main(m *testing.M) {
	var err error
	if commandFolder, err = os.MkdirTemp("", "udm-commands"); err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(commandFolder) }()
	// The commands must not remember their files in the user's own state folder.
	if err := os.Setenv("XDG_STATE_HOME", filepath.Join(commandFolder, "state")); err != nil {
		log.Fatal(err)
	}
	m.Run()
}

// SetParallel changes the default of go test's -parallel. Tests that mostly wait for slow
// links can outnumber the cores, but less so under the race detector. Too many at once
// starve each other on a busy machine, and then fail. Call it before the flags are parsed.
func SetParallel(plain, underRaceDetector int) {
	if UnderRaceDetector() {
		plain = underRaceDetector
	}
	if err := flag.Set("test.parallel", fmt.Sprint(plain)); err != nil {
		log.Fatal(err)
	}
}

// SkipUnlessRemembered leaves out a test if udm remembers no files on the file system of temporary folders.
func SkipUnlessRemembered(t *testing.T) {
	info, err := os.Stat(os.TempDir())
	if noError(t, err); !new(filechange.Fingerprinter).Reliable(info, os.TempDir) {
		t.Skip("the file system keeps no change times that can be trusted")
	}
}

// SkipUnderRaceDetector leaves out a test that would find no race that cheaper tests miss,
// such as one whose point is a figure or a size. The detector makes it up to ten times as dear.
func SkipUnderRaceDetector(t *testing.T) {
	if UnderRaceDetector() {
		t.Skip("it is too dear under the race detector")
	}
}

// Commands returns a folder with udmsend, udmrecv and udmrelay, which are built once. They have
// the race detector if the tests have it.
func Commands(t *testing.T) string {
	t.Helper()
	noError(t, buildCommands())
	return commandFolder
}

var buildCommands = sync.OnceValue(func() error {
	root, err := os.Getwd()
	for err == nil && !exists(filepath.Join(root, "go.mod")) && root != filepath.Dir(root) {
		root = filepath.Dir(root)
	}
	if err != nil {
		return err
	}
	// The test cache knows only of files that this process has looked at.
	for _, folder := range []string{"cmd", "codec", "framing", "gf", "internal", "transport"} {
		_ = filepath.WalkDir(filepath.Join(root, folder), func(string, fs.DirEntry, error) error { return nil })
	}
	return Build(context.Background(), Target{Race: UnderRaceDetector()}, commandFolder)
})

// InParallel runs a parallel subtest.
func InParallel(t *testing.T, name string, test func(t *testing.T)) {
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		test(t)
	})
}

// BothWays runs a test with the sender dialling, and with the receiver dialling. Under the
// race detector it runs only one of the two, which the test's name decides, so that half
// of all tests go each way.
func BothWays(t *testing.T, test func(t *testing.T, download bool)) {
	for name, download := range map[string]bool{"upload": false, "download": true} {
		if !UnderRaceDetector() || download == (crc32.ChecksumIEEE([]byte(t.Name()))%2 == 0) {
			InParallel(t, name, func(t *testing.T) { test(t, download) })
		}
	}
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// HeavyFlag defines the flag -heavy, and returns a function that skips a test unless it is given.
// A package calls it once, to initialise a variable.
func HeavyFlag() (skipUnlessHeavy func(*testing.T)) {
	heavy := flag.Bool("heavy", false, "also run the tests that take many seconds of a processor")
	return func(t *testing.T) {
		if !*heavy {
			t.Skip("it needs -heavy")
		}
	}
}
