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

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/files/naming"
)

// senderKeeps waits for a sender that has delivered, but must leave these files where they are.
func senderKeeps(s *harness.CommandSetup, code int, words string, files ...string) {
	s.T.Helper()
	got, failure := s.Sender.ExitCode(), s.Sender.First("error")
	if left := filesIn(s.From); got != code || !strings.Contains(failure.Message, words) || !slices.Equal(left, files) {
		s.T.Errorf("exit code %d with %q, leaving %q", got, failure.Message, left)
	}
}

func TestRemoveSentMovesFiles(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := harness.NewCommandSetup(t, download)
		s.AddFile("out/sub/a", 300*kib)
		s.SendArgs = []string{filepath.Join(s.From, "out")}
		s.Connect(1)
		s.Succeeds()
		s.SendArgs = append(s.SendArgs, "--remove-sent", s.AddFile("b", 9))
		want := harness.Describe(t, s.From)
		s.Connect(1)
		s.Sender.Succeeds()
		if left, got := filesIn(s.From), harness.Describe(t, s.To); len(left) > 0 || len(got) != len(want) || got["b"] != want["b"] {
			t.Errorf("%q are left, and the receiver has %q", left, got)
		}
	})
}

func TestRemoveSentKeepsWhatIsLeftOut(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	s.SendArgs = []string{"--remove-sent", "--keep-going", s.AddFile("a", 9), s.AddFile("b", 9)}
	noError(t, os.WriteFile(filepath.Join(s.To, "b"), harness.Noise("other", 9), 0o600))
	s.Connect(1)
	senderKeeps(s, 1, "1 item was left out", "b")
}

func TestRemoveSentKeepsWhatWentToAPipe(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	s.SendArgs, s.ReceiveArgs = []string{"--remove-sent", s.AddFile("a", 9)}, []string{"--out", "-"}
	s.AdjustReceiver = func(cmd *exec.Cmd) { cmd.Stdout = io.Discard }
	s.Connect(1)
	senderKeeps(s, 1, "nothing is removed", "a")
}

func TestRemoveSentKeepsTheReceiversOwnCopy(t *testing.T) {
	t.Parallel()
	for name, args := range map[string]func(s *harness.CommandSetup) []string{
		"the same folder": func(s *harness.CommandSetup) []string { return []string{"--out", s.From} },
		"with overwrite":  func(s *harness.CommandSetup) []string { return []string{"--out", s.From, "--overwrite"} },
		"by another path": func(s *harness.CommandSetup) []string {
			if err := os.Symlink(s.From, filepath.Join(s.To, "link")); err != nil {
				s.T.Skip(err)
			}
			return []string{"--out", filepath.Join(s.To, "link")}
		},
	} {
		harness.InParallel(t, name, func(t *testing.T) {
			s := harness.NewCommandSetup(t, false)
			s.AddFile("out/a", 9)
			s.SendArgs, s.ReceiveArgs = []string{"--remove-sent", "--keep-going", filepath.Join(s.From, "out")}, args(s)
			s.Connect(1)
			senderKeeps(s, 1, "own", "out/a")
		})
	}
}

// Through a mount that renumbers files, the receiver's own look like copies. Only its
// journal shows beside them, and here one is put there.
func TestRemoveSentKeepsCopiesBesideWhichAJournalShows(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	s.SendArgs = []string{s.AddFile("a", 9)}
	s.Connect(1)
	s.Succeeds()
	s.AddFile(".a.udm-journal", 0)
	s.AddFile(".b.udm-journal", 0)
	s.SendArgs = append(s.SendArgs, "--remove-sent", s.AddFile("b", 9))
	s.Connect(1)
	senderKeeps(s, 1, "own copy", ".a.udm-journal", ".b.udm-journal", "a")
}

func testReleasedReceiverGetsAnOutboxButNoCustody(t *testing.T, released func(*exec.Cmd)) {
	s := harness.NewCommandSetup(t, false)
	s.AdjustReceiver, s.SendArgs = released, []string{"--remove-sent", s.AddFile("out/a", 9)}
	s.Connect(1)
	senderKeeps(s, 1, "upgrade", "out/a")

	noError(t, os.MkdirAll(filepath.Join(s.To, "out", "a"), 0o700)) // which ends the whole transfer
	dropFile(s, "b", 9)
	s.SendArgs, s.ReceiveArgs = []string{"--watch", "--settle", "0", "--state", t.TempDir(), filepath.Join(s.From, "out")}, append(s.ReceiveArgs, "--serve")
	s.Connect(1)
	untilArrived(s, "b", 9)
}

// facingSetups move the folder "out" from one place to another, and back.
func facingSetups(t *testing.T, roundTrip time.Duration) (there, back *harness.CommandSetup) {
	there, back = harness.NewCommandSetup(t, false), harness.NewCommandSetup(t, false)
	back.From, back.To, there.Link.RTT = there.To, there.From, roundTrip
	for _, s := range []*harness.CommandSetup{there, back} {
		s.SendArgs, s.ReceiveArgs = []string{"--remove-sent", filepath.Join(s.From, "out")}, []string{"--serve", "--out", s.To}
		s.Listen()
		s.NewLinks(1)
	}
	return there, back
}

// Each receiver has the file already, and counts a copy that the other sender is about to delete.
func TestMovingBothWaysAtOnceLeavesACopy(t *testing.T) {
	t.Parallel()
	there, back := facingSetups(t, harness.SlowLink.RTT)
	for round := range 4 {
		there.AddFile("out/a", 9)
		back.AddFile("out/a", 9)
		there.Dial()
		back.Dial().ExitCode()
		there.Sender.ExitCode()
		if !there.Has("out/a") && !back.Has("out/a") {
			t.Fatalf("round %d has left %q and %q", round, filesIn(there.From), filesIn(there.To))
		}
	}
}

func TestMarksAreNeverSentNorUnfinishedFilesMoved(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	s.AddFile("out/a", 9)
	s.AddFile("out/"+naming.Mark("a"), 0)
	s.SendArgs = []string{filepath.Join(s.From, "out")}
	s.Connect(1)
	s.Sender.Succeeds()
	s.AddFile("out/.b.udm-part", 9)
	s.SendArgs = append(s.SendArgs, "--remove-sent")
	s.Connect(1)
	s.Sender.Succeeds()
	if left, got := filesIn(s.From), filesIn(s.To); !slices.Equal(left, []string{"out/.b.udm-part"}) || !slices.Equal(got, []string{"out/a"}) {
		t.Errorf("%q are left, and the receiver has %q", left, got)
	}
}
