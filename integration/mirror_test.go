package integration

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
)

// addMirror starts a server with copies of its own, and a link to it. prepare makes
// them, and returns what to serve.
func addMirror(s *harness.CommandSetup, prepare func(m *harness.CommandSetup) []string) *harness.CommandSetup {
	s.T.Helper()
	m := harness.NewCommandSetup(s.T, true)
	m.Key, m.SendArgs = s.Key, prepare(m)
	m.Listen("--serve")
	m.NewLinks(1)
	s.Relays = append(s.Relays, m.Relays...)
	return m
}

// startFetch starts a receiver with a mirror at the end of each relay.
func startFetch(s *harness.CommandSetup) *harness.Command {
	var args []string
	for _, relay := range s.Relays {
		args = append(args, "--mirror", relay.Addr())
	}
	s.Dialler = s.Start(false, args...)
	return s.Dialler
}

// dropped returns the warnings about mirrors.
func dropped(done harness.Event) string {
	return strings.Join(slices.DeleteFunc(done.Warnings, func(w string) bool { return !strings.HasPrefix(w, "mirror ") }), "\n")
}

// addTrees makes the same names and contents each time. All else depends on variant.
func addTrees(s *harness.CommandSetup, variant int) (operands []string) {
	for i, size := range []int{mib, 0, 1, 30_000, 3 * mib, 700} {
		path := s.AddFile(fmt.Sprintf("tree/%d/file", i), size)
		when := time.Now().Add(-time.Duration(variant+i) * time.Hour)
		noError(s.T, os.Chtimes(path, when, when))
		noError(s.T, os.Chmod(path, []os.FileMode{0o600, 0o700}[variant%2]))
	}
	original, twin := s.AddFile("tree/original", 300*kib), filepath.Join(s.From, "tree/twin")
	zeros := s.AddFile("zeros", 0)
	operands = []string{filepath.Join(s.From, "tree"), zeros}
	if variant%2 == 0 {
		noError(s.T, os.Link(original, twin))
		noError(s.T, os.Truncate(zeros, 2*mib))
		return operands
	}
	noError(s.T, os.WriteFile(twin, harness.Noise("tree/original", 300*kib), 0o600))
	noError(s.T, os.WriteFile(zeros, make([]byte, 2*mib), 0o600))
	return []string{operands[1], operands[0], "-k", "32", "--compress", "on"}
}

func TestMirrorsNeedAgreeOnlyOnNamesAndContents(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, true)
	addTrees(s, 0)
	for variant := range 3 {
		addMirror(s, func(m *harness.CommandSetup) []string { return addTrees(m, variant) })
	}
	received := startFetch(s).Succeeds()
	checkAllTookPart(t, received, 3)
	s.CheckSame()
	if warnings := dropped(received); warnings != "" {
		t.Error(warnings)
	}

	noError(t, os.RemoveAll(filepath.Join(s.To, "tree/3")))
	if again := startFetch(s).Succeeds(); again.ResumedBytes < again.TotalBytes-2*blockSize {
		t.Errorf("for one small file it says %+v", again)
	}
	s.CheckSame()
}

func TestMirrorsAndTheirReceiverAreKilled(t *testing.T) {
	t.Parallel()
	s := newFileSetup(t, true, 6*mib)
	var mirrors []*harness.CommandSetup
	for range 2 {
		mirrors = append(mirrors, addMirror(s, func(m *harness.CommandSetup) []string { return []string{m.AddFile(fileName, 6*mib)} }))
	}
	startFetch(s)
	s.Sender = mirrors[0].Sender
	recorded := killBothAt(s, 1536*kib, fileName)
	s.SetLinks(emulator.Up)
	startFetch(s)
	s.UntilCarried(256*kib, s.Relays[1])
	mirrors[1].Sender.Kill()
	mirrors[0].Listen("--serve")
	if received := s.Receiver.Succeeds(); received.ResumedBytes != recorded {
		t.Errorf("%d bytes were recorded, and it says %+v", recorded, received)
	}
	s.CheckSame()
}

func testReleasedMirror(t *testing.T, released func(*exec.Cmd)) {
	s := newFileSetup(t, true, mib)
	addMirror(s, func(m *harness.CommandSetup) []string {
		m.AdjustSender = released
		return []string{m.AddFile(fileName, mib)}
	})
	want := "mirror " + s.Relays[0].Addr() + " is dropped: its udmsend is too old"
	if got := dropped(startFetch(s).Succeeds()); !strings.HasPrefix(got, want) {
		t.Errorf("alone, the warnings are %q", got)
	}
	s.CheckSame()

	noError(t, os.Remove(filepath.Join(s.To, fileName)))
	addMirror(s, func(m *harness.CommandSetup) []string { return []string{m.AddFile(fileName, mib)} })
	if received := startFetch(s).Succeeds(); received.Links[0].Bytes > blockSize || !strings.HasPrefix(dropped(received), want) {
		t.Errorf("beside another, it says %+v", received)
	}
	s.CheckSame()
}
