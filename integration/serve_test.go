package integration

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/internal/emulator"
)

// trickle starts a sender whose input stays open, so its transfer lasts until
// the test calls finish.
func (s *scene) trickle(name string) (sender *process, finish func()) {
	s.t.Helper()
	content := noise(name, 100*kib)
	s.addFile(name, len(content))
	feed := s.pipeIn(name)
	s.newLinks(2)
	sender = s.dial()
	s.adjustSender = nil
	sender.first("start")
	return sender, func() {
		_, err := feed.Write(content)
		noError(s.t, err)
		noError(s.t, feed.Close())
	}
}

func (s *scene) send(path string) *process {
	s.t.Helper()
	s.sendArgs = []string{path}
	s.newLinks(2)
	return s.dial()
}

func (s *scene) stopServing(done, failed int) {
	s.t.Helper()
	s.listener.signal(syscall.SIGTERM)
	if code := s.listener.exitCode(); code != 0 || len(s.listener.seen("done")) != done || len(s.listener.seen("error")) != failed {
		s.t.Errorf("the server exited %d; want 0 after %d transfers and %d failures", code, done, failed)
	}
}

func TestSecondSenderIsRefused(t *testing.T) {
	t.Parallel()
	s := newScene(t, false)
	s.listen()
	first, finish := s.trickle("first")
	s.send(newScene(t, false).addFile("second", kib)).fails(1, "busy")
	finish()
	first.succeeds()
	s.receiver.succeeds()
	s.checkSame()
}

func TestServeTakesSeveralAtOnce(t *testing.T) {
	t.Parallel()
	s := newScene(t, false)
	s.listen("--serve")
	first, finish := s.trickle("first")
	second, third := s.send(s.addFile("second", mib)), s.send(s.addFile("third", mib))
	s.send(newScene(t, false).addFile("first", kib)).fails(1, "another transfer is writing it")
	second.succeeds()
	third.succeeds()
	finish()
	first.succeeds()
	s.stopServing(3, 1)
	s.checkSame()
}

func TestTwoSendersRaceForOneName(t *testing.T) {
	t.Parallel()
	for name, args := range map[string][]string{"once": nil, "serve": {"--serve"}} {
		inParallel(t, name, func(t *testing.T) {
			s, rival := newScene(t, false), newScene(t, false)
			s.listen(args...)
			// Both last longer than a newcomer waits for its turn.
			ours, theirs := s.addFile(fileName, 7*mib), rival.addFile(fileName, 7*mib+1)
			winner, loser := s.send(ours), s.send(theirs)
			if winner.exitCode() != 0 {
				winner, loser, s.from = loser, winner, rival.from
			}
			winner.succeeds()
			loser.fails(1, "the receiver reports")
			s.checkSame()
		})
	}
}

func TestServeOutlivesAFailureAndStopsCleanly(t *testing.T) {
	t.Parallel()
	s := newScene(t, false)
	s.listen("--serve")
	bystander, finish := s.trickle("bystander")

	doomed := s.send(s.addFile("doomed", 4*mib))
	s.untilCarried(blockSize, s.relays...)
	s.setLinks(emulator.Stalled)
	noError(t, os.Truncate(filepath.Join(s.from, "doomed"), 1))
	s.setLinks(emulator.Up)
	doomed.fails(6, "doomed")
	if failure := s.listener.first("error"); failure.ExitCode != 6 || failure.Transfer != 2 {
		t.Errorf("the server reports %+v", failure)
	}
	finish()
	bystander.succeeds()
	s.send(filepath.Join(s.from, "doomed")).succeeds()

	cut := s.send(s.addFile(fileName, 4*mib))
	s.untilMidway(1536 * kib)
	s.stopServing(2, 2)
	cut.fails(1, "was interrupted")
	s.checkAbsent(fileName)
	_, recorded := s.journaled(fileName)
	s.connect(3)
	s.resumes(recorded, recorded)
}

func TestServeTakesARestartedSender(t *testing.T) {
	t.Parallel()
	s := newFileScene(t, false, 4*mib)
	s.listen("--serve")
	s.newLinks(3)
	s.dial()
	s.pauseAt(1536*kib, fileName)
	s.sender.kill()
	s.newLinks(2)
	if done := s.dial().succeeds(); done.ResumedBytes == 0 {
		t.Error("nothing was resumed")
	}
	s.checkSame()
}

func TestServeDownloads(t *testing.T) {
	t.Parallel()
	s := newFileScene(t, true, 2*mib)
	s.listen("--serve")
	receivers := map[string]*process{}
	for range 3 {
		folder := t.TempDir()
		s.receiveArgs = []string{"--out", folder}
		s.newLinks(2)
		receivers[folder] = s.dial()
	}
	for folder, receiver := range receivers {
		receiver.succeeds()
		s.to = folder
		s.checkSame()
	}
	s.stopServing(3, 0)
}
