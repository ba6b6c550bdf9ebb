package integration

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
)

// startTrickle starts a sender whose input stays open, so its transfer lasts until
// the test calls finish.
func startTrickle(s *harness.CommandSetup, name string) (sender *harness.Command, finish func()) {
	s.T.Helper()
	content := harness.Noise(name, 100*kib)
	s.AddFile(name, len(content))
	feed := pipeIn(s, name)
	s.NewLinks(2)
	sender = s.Dial()
	s.AdjustSender = nil
	sender.First("start")
	return sender, func() {
		_, err := feed.Write(content)
		noError(s.T, err)
		noError(s.T, feed.Close())
	}
}

func sendFile(s *harness.CommandSetup, path string) *harness.Command {
	s.T.Helper()
	s.SendArgs = []string{path}
	s.NewLinks(2)
	return s.Dial()
}

func stopServing(s *harness.CommandSetup, done, failed int) {
	s.T.Helper()
	s.Listener.Signal(syscall.SIGTERM)
	if code := s.Listener.ExitCode(); code != 0 || len(s.Listener.Seen("done")) != done || len(s.Listener.Seen("error")) != failed {
		s.T.Errorf("the server exited %d; want 0 after %d transfers and %d failures", code, done, failed)
	}
}

func TestSecondSenderIsRefused(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	s.Listen()
	first, finish := startTrickle(s, "first")
	sendFile(s, harness.NewCommandSetup(t, false).AddFile("second", kib)).Fails(1, "busy")
	finish()
	first.Succeeds()
	s.Receiver.Succeeds()
	s.CheckSame()
}

func TestServeTakesSeveralAtOnce(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	s.Listen("--serve")
	first, finish := startTrickle(s, "first")
	second, third := sendFile(s, s.AddFile("second", mib)), sendFile(s, s.AddFile("third", mib))
	sendFile(s, harness.NewCommandSetup(t, false).AddFile("first", kib)).Fails(1, "another transfer is writing it")
	second.Succeeds()
	third.Succeeds()
	finish()
	first.Succeeds()
	stopServing(s, 3, 1)
	s.CheckSame()
}

func TestTwoSendersRaceForOneName(t *testing.T) {
	t.Parallel()
	for name, args := range map[string][]string{"once": nil, "serve": {"--serve"}} {
		harness.InParallel(t, name, func(t *testing.T) {
			s, rival := harness.NewCommandSetup(t, false), harness.NewCommandSetup(t, false)
			s.Listen(args...)
			// Both last longer than a newcomer waits for its turn.
			ours, theirs := s.AddFile(fileName, 7*mib), rival.AddFile(fileName, 7*mib+1)
			winner, loser := sendFile(s, ours), sendFile(s, theirs)
			if winner.ExitCode() != 0 {
				winner, loser, s.From = loser, winner, rival.From
			}
			winner.Succeeds()
			loser.Fails(1, "the receiver reports")
			s.CheckSame()
		})
	}
}

func TestServeOutlivesAFailureAndStopsCleanly(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	s.Listen("--serve")
	bystander, finish := startTrickle(s, "bystander")

	doomed := sendFile(s, s.AddFile("doomed", 4*mib))
	s.UntilCarried(blockSize, s.Relays...)
	s.SetLinks(emulator.Stalled)
	noError(t, os.Truncate(filepath.Join(s.From, "doomed"), 1))
	s.SetLinks(emulator.Up)
	doomed.Fails(6, "doomed")
	if failure := s.Listener.First("error"); failure.ExitCode != 6 || failure.Transfer != 2 {
		t.Errorf("the server reports %+v", failure)
	}
	finish()
	bystander.Succeeds()
	sendFile(s, filepath.Join(s.From, "doomed")).Succeeds()

	cut := sendFile(s, s.AddFile(fileName, 4*mib))
	untilMidway(s, 1536*kib)
	stopServing(s, 2, 2)
	cut.Fails(1, "was interrupted")
	s.CheckAbsent(fileName)
	_, recorded := s.Journaled(fileName)
	finishQuickly(s, 3)
	resumes(s, recorded, recorded)
}

func TestServeTakesARestartedSender(t *testing.T) {
	t.Parallel()
	s := newFileSetup(t, false, 4*mib)
	s.Listen("--serve")
	s.NewLinks(3)
	s.Dial()
	pauseAt(s, 1536*kib, fileName)
	s.Sender.Kill()
	s.NewLinks(2)
	if done := s.Dial().Succeeds(); done.ResumedBytes == 0 {
		t.Error("nothing was resumed")
	}
	s.CheckSame()
}

func TestServeDownloads(t *testing.T) {
	t.Parallel()
	s := newFileSetup(t, true, 2*mib)
	s.Listen("--serve")
	receivers := map[string]*harness.Command{}
	for range 3 {
		folder := t.TempDir()
		s.ReceiveArgs = []string{"--out", folder}
		s.NewLinks(2)
		receivers[folder] = s.Dial()
	}
	for folder, receiver := range receivers {
		receiver.Succeeds()
		s.To = folder
		s.CheckSame()
	}
	stopServing(s, 3, 0)
}
