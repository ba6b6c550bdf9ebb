package integration

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/files/naming"
)

// keeps waits for a sender that has delivered, but must leave these files where they are.
func (s *scene) keeps(code int, words string, files ...string) {
	s.t.Helper()
	got, failure := s.sender.exitCode(), s.sender.first("error")
	if left := filesIn(s.from); got != code || !strings.Contains(failure.Message, words) || !slices.Equal(left, files) {
		s.t.Errorf("exit code %d with %q, leaving %q", got, failure.Message, left)
	}
}

func TestRemoveSentMovesFiles(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		s := newScene(t, download)
		s.addFile("out/sub/a", 300*kib)
		s.sendArgs = []string{filepath.Join(s.from, "out")}
		s.connect(1)
		s.succeeds()
		s.sendArgs = append(s.sendArgs, "--remove-sent", s.addFile("b", 9))
		want := describe(t, s.from)
		s.connect(1)
		s.sender.succeeds()
		if left, got := filesIn(s.from), describe(t, s.to); len(left) > 0 || len(got) != len(want) || got["b"] != want["b"] {
			t.Errorf("%q are left, and the receiver has %q", left, got)
		}
	})
}

func TestRemoveSentKeepsWhatIsLeftOut(t *testing.T) {
	t.Parallel()
	s := newScene(t, false)
	s.sendArgs = []string{"--remove-sent", "--keep-going", s.addFile("a", 9), s.addFile("b", 9)}
	noError(t, os.WriteFile(filepath.Join(s.to, "b"), noise("other", 9), 0o600))
	s.connect(1)
	s.keeps(1, "all arrived but one", "b")
}

func TestRemoveSentKeepsWhatWentToAPipe(t *testing.T) {
	t.Parallel()
	s := newScene(t, false)
	s.sendArgs, s.receiveArgs = []string{"--remove-sent", s.addFile("a", 9)}, []string{"--out", "-"}
	s.adjustReceiver = func(cmd *exec.Cmd) { cmd.Stdout = io.Discard }
	s.connect(1)
	s.keeps(1, "nothing is removed", "a")
}

func TestRemoveSentKeepsTheReceiversOwnCopy(t *testing.T) {
	t.Parallel()
	for name, args := range map[string]func(s *scene) []string{
		"the same folder": func(s *scene) []string { return []string{"--out", s.from} },
		"with overwrite":  func(s *scene) []string { return []string{"--out", s.from, "--overwrite"} },
		"by another path": func(s *scene) []string {
			if err := os.Symlink(s.from, filepath.Join(s.to, "link")); err != nil {
				s.t.Skip(err)
			}
			return []string{"--out", filepath.Join(s.to, "link")}
		},
	} {
		inParallel(t, name, func(t *testing.T) {
			s := newScene(t, false)
			s.addFile("out/a", 9)
			s.sendArgs, s.receiveArgs = []string{"--remove-sent", "--keep-going", filepath.Join(s.from, "out")}, args(s)
			s.connect(1)
			s.keeps(1, "own", "out/a")
		})
	}
}

// Through a mount that renumbers files, the receiver's own look like copies. Only its
// journal shows beside them, and here one is put there.
func TestRemoveSentKeepsCopiesBesideWhichAJournalShows(t *testing.T) {
	t.Parallel()
	s := newScene(t, false)
	s.sendArgs = []string{s.addFile("a", 9)}
	s.connect(1)
	s.succeeds()
	s.addFile(".a.udm-journal", 0)
	s.addFile(".b.udm-journal", 0)
	s.sendArgs = append(s.sendArgs, "--remove-sent", s.addFile("b", 9))
	s.connect(1)
	s.keeps(1, "own copy", ".a.udm-journal", ".b.udm-journal", "a")
}

func testReleasedReceiverGetsAnOutboxButNoCustody(t *testing.T, released func(*exec.Cmd)) {
	s := newScene(t, false)
	s.adjustReceiver, s.sendArgs = released, []string{"--remove-sent", s.addFile("out/a", 9)}
	s.connect(1)
	s.keeps(1, "upgrade", "out/a")

	noError(t, os.MkdirAll(filepath.Join(s.to, "out", "a"), 0o700)) // which ends the whole transfer
	s.drop("b", 9)
	s.sendArgs, s.receiveArgs = []string{"--watch", "--settle", "0", "--state", t.TempDir(), filepath.Join(s.from, "out")}, append(s.receiveArgs, "--serve")
	s.connect(1)
	s.untilArrived("b", 9)
}

// facingScenes move the folder "out" from one place to another, and back.
func facingScenes(t *testing.T, roundTrip time.Duration) (there, back *scene) {
	there, back = newScene(t, false), newScene(t, false)
	back.from, back.to, there.link.RTT = there.to, there.from, roundTrip
	for _, s := range []*scene{there, back} {
		s.sendArgs, s.receiveArgs = []string{"--remove-sent", filepath.Join(s.from, "out")}, []string{"--serve", "--out", s.to}
		s.listen()
		s.newLinks(1)
	}
	return there, back
}

// Each receiver has the file already, and counts a copy that the other sender is about to delete.
func TestMovingBothWaysAtOnceLeavesACopy(t *testing.T) {
	t.Parallel()
	there, back := facingScenes(t, slowLink.RTT)
	for round := range 4 {
		there.addFile("out/a", 9)
		back.addFile("out/a", 9)
		there.dial()
		back.dial().exitCode()
		there.sender.exitCode()
		if !there.has("out/a") && !back.has("out/a") {
			t.Fatalf("round %d has left %q and %q", round, filesIn(there.from), filesIn(there.to))
		}
	}
}

func TestMarksAreNeverSentNorUnfinishedFilesMoved(t *testing.T) {
	t.Parallel()
	s := newScene(t, false)
	s.addFile("out/a", 9)
	s.addFile("out/"+naming.Mark("a"), 0)
	s.sendArgs = []string{filepath.Join(s.from, "out")}
	s.connect(1)
	s.sender.succeeds()
	s.addFile("out/.b.udm-part", 9)
	s.sendArgs = append(s.sendArgs, "--remove-sent")
	s.connect(1)
	s.sender.succeeds()
	if left, got := filesIn(s.from), filesIn(s.to); !slices.Equal(left, []string{"out/.b.udm-part"}) || !slices.Equal(got, []string{"out/a"}) {
		t.Errorf("%q are left, and the receiver has %q", left, got)
	}
}
