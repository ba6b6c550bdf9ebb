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

	"github.com/udmtransfer/udm/internal/emulator"
)

// addMirror starts a server with copies of its own, and a link to it. prepare makes
// them, and returns what to serve.
func (s *scene) addMirror(prepare func(m *scene) []string) *scene {
	s.t.Helper()
	m := newScene(s.t, true)
	m.key, m.sendArgs = s.key, prepare(m)
	m.listen("--serve")
	m.newLinks(1)
	s.relays = append(s.relays, m.relays...)
	return m
}

// fetch starts a receiver with a mirror at the end of each relay.
func (s *scene) fetch() *process {
	var args []string
	for _, relay := range s.relays {
		args = append(args, "--mirror", relay.Addr())
	}
	s.dialler = s.start(false, args...)
	return s.dialler
}

// dropped returns the warnings about mirrors.
func dropped(done event) string {
	return strings.Join(slices.DeleteFunc(done.Warnings, func(w string) bool { return !strings.HasPrefix(w, "mirror ") }), "\n")
}

// addTrees makes the same names and contents each time. All else depends on variant.
func (s *scene) addTrees(variant int) (operands []string) {
	for i, size := range []int{mib, 0, 1, 30_000, 3 * mib, 700} {
		path := s.addFile(fmt.Sprintf("tree/%d/file", i), size)
		when := time.Now().Add(-time.Duration(variant+i) * time.Hour)
		noError(s.t, os.Chtimes(path, when, when))
		noError(s.t, os.Chmod(path, []os.FileMode{0o600, 0o700}[variant%2]))
	}
	original, twin := s.addFile("tree/original", 300*kib), filepath.Join(s.from, "tree/twin")
	zeros := s.addFile("zeros", 0)
	operands = []string{filepath.Join(s.from, "tree"), zeros}
	if variant%2 == 0 {
		noError(s.t, os.Link(original, twin))
		noError(s.t, os.Truncate(zeros, 2*mib))
		return operands
	}
	noError(s.t, os.WriteFile(twin, noise("tree/original", 300*kib), 0o600))
	noError(s.t, os.WriteFile(zeros, make([]byte, 2*mib), 0o600))
	return []string{operands[1], operands[0], "-k", "32", "--compress", "on"}
}

func TestMirrorsNeedAgreeOnlyOnNamesAndContents(t *testing.T) {
	t.Parallel()
	s := newScene(t, true)
	s.addTrees(0)
	for variant := range 3 {
		s.addMirror(func(m *scene) []string { return m.addTrees(variant) })
	}
	received := s.fetch().succeeds()
	checkAllTookPart(t, received, 3)
	s.checkSame()
	if warnings := dropped(received); warnings != "" {
		t.Error(warnings)
	}

	noError(t, os.RemoveAll(filepath.Join(s.to, "tree/3")))
	if again := s.fetch().succeeds(); again.ResumedBytes < again.TotalBytes-2*blockSize {
		t.Errorf("for one small file it says %+v", again)
	}
	s.checkSame()
}

func TestMirrorsAndTheirReceiverAreKilled(t *testing.T) {
	t.Parallel()
	s := newFileScene(t, true, 6*mib)
	var mirrors []*scene
	for range 2 {
		mirrors = append(mirrors, s.addMirror(func(m *scene) []string { return []string{m.addFile(fileName, 6*mib)} }))
	}
	s.fetch()
	s.sender = mirrors[0].sender
	recorded := s.killBothAt(1536*kib, fileName)
	s.setLinks(emulator.Up)
	s.fetch()
	s.untilCarried(256*kib, s.relays[1])
	mirrors[1].sender.kill()
	mirrors[0].listen("--serve")
	if received := s.receiver.succeeds(); received.ResumedBytes != recorded {
		t.Errorf("%d bytes were recorded, and it says %+v", recorded, received)
	}
	s.checkSame()
}

func testReleasedMirror(t *testing.T, released func(*exec.Cmd)) {
	s := newFileScene(t, true, mib)
	s.addMirror(func(m *scene) []string {
		m.adjustSender = released
		return []string{m.addFile(fileName, mib)}
	})
	want := "mirror " + s.relays[0].Addr() + " is dropped: its udmsend is too old"
	if got := dropped(s.fetch().succeeds()); !strings.HasPrefix(got, want) {
		t.Errorf("alone, the warnings are %q", got)
	}
	s.checkSame()

	noError(t, os.Remove(filepath.Join(s.to, fileName)))
	s.addMirror(func(m *scene) []string { return []string{m.addFile(fileName, mib)} })
	if received := s.fetch().succeeds(); received.Links[0].Bytes > blockSize || !strings.HasPrefix(dropped(received), want) {
		t.Errorf("beside another, it says %+v", received)
	}
	s.checkSame()
}
