package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
)

// untilMidway waits until the links have carried this much more, and the receiver
// has verified a good part of that. On a starved machine one does not imply the other.
func untilMidway(s *harness.CommandSetup, bytes int64) {
	s.T.Helper()
	before := len(s.Receiver.Seen("progress"))
	s.UntilCarried(bytes, s.Relays...)
	s.Receiver.Until("progress is verified", func() bool {
		return slices.ContainsFunc(s.Receiver.Seen("progress")[before:], func(e harness.Event) bool { return e.Bytes >= bytes/4 })
	})
}

// pauseAt cuts all links once they have carried this much, and waits until the
// receiver has recorded a good part of it.
func pauseAt(s *harness.CommandSetup, bytes int64, name string) {
	s.T.Helper()
	untilMidway(s, bytes)
	s.SetLinks(emulator.Down)
	s.Receiver.Until("progress is recorded", func() bool {
		_, recorded := s.Journaled(name)
		return recorded >= bytes/4
	})
}

// killBothAt is pauseAt and then kill -9. It returns how much was recorded.
func killBothAt(s *harness.CommandSetup, bytes int64, name string) int64 {
	s.T.Helper()
	pauseAt(s, bytes, name)
	s.Sender.Kill()
	s.Receiver.Kill()
	s.CheckAbsent(name)
	_, recorded := s.Journaled(name)
	return recorded
}

// resumes is succeeds, with this many bytes not sent again.
func resumes(s *harness.CommandSetup, least, most int64) {
	s.T.Helper()
	if sent, _ := s.Succeeds(); sent.ResumedBytes < least || sent.ResumedBytes > most || sent.ResumedBytes == 0 {
		s.T.Errorf("%d bytes were resumed, want from %d to %d", sent.ResumedBytes, least, most)
	}
}

// eitherEnd runs a test for each end, as the dialler and as the listener.
func eitherEnd(t *testing.T, test func(t *testing.T, download, sender bool)) {
	for name, sender := range map[string]bool{"sender": true, "receiver": false} {
		harness.InParallel(t, name, func(t *testing.T) {
			harness.BothWays(t, func(t *testing.T, download bool) { test(t, download, sender) })
		})
	}
}

func TestInterruptThenResumeWithOtherSettings(t *testing.T) {
	t.Parallel()
	eitherEnd(t, func(t *testing.T, download, sender bool) {
		s := newFileSetup(t, download, 4*mib)
		s.Connect(2)
		untilMidway(s, 1536*kib)
		interrupted, other := s.Ends(sender)
		interrupted.Signal(os.Interrupt)
		interrupted.Fails(130, "resume")
		other.Fails(1, "was interrupted")
		s.CheckAbsent(fileName)
		_, recorded := s.Journaled(fileName)

		s.SendArgs = append(s.SendArgs, "-k", "37", "--symbol-size", "1000")
		s.Download = !download
		finishQuickly(s, 3)
		resumes(s, recorded, recorded)
	})
}

func TestOneEndIsKilledAndRestarted(t *testing.T) {
	t.Parallel()
	eitherEnd(t, func(t *testing.T, download, sender bool) {
		s := newFileSetup(t, download, 4*mib)
		s.Connect(3)
		pauseAt(s, 1536*kib, fileName)
		killed, survivor := s.Ends(sender)
		killed.Kill()
		_, recorded := s.Journaled(fileName)
		s.SetLinks(emulator.Up)
		s.Restart(killed)
		resumes(s, recorded, 4*mib)
		if starts := len(survivor.Seen("start")); starts != 2 {
			t.Errorf("the surviving end has %d start events", starts)
		}
	})
}

func TestOneByteChangesBetweenRuns(t *testing.T) {
	t.Parallel()
	for _, where := range []string{"source", "partial file"} {
		harness.InParallel(t, where, func(t *testing.T) {
			s := newFileSetup(t, false, 4*mib)
			s.Connect(3)
			s.UntilCarried(mib, s.Relays...)
			recorded := killBothAt(s, 2*mib, fileName)
			path := filepath.Join(s.From, fileName)
			if where != "source" {
				path = filepath.Join(s.To, "."+fileName+".udm-part")
			}
			spans, _ := s.Journaled(fileName)
			flipByte(t, path, spans[0].Offset+spans[0].Length/2)
			finishQuickly(s, 3)
			resumes(s, recorded-blockSize, recorded-blockSize)
		})
	}
}

func TestTreeChangesBetweenRuns(t *testing.T) {
	t.Parallel()
	const files, size = 120, 30_000
	s := harness.NewCommandSetup(t, false)
	name := func(i int) string { return fmt.Sprintf("tree/%d/%03d", i/40, i) }
	for i := range files {
		s.AddFile(name(i), size)
	}
	s.SendArgs = []string{filepath.Join(s.From, "tree")}
	s.Connect(3)
	recorded := killBothAt(s, files*size/2, "tree")

	// These shift every later file in the stream.
	s.AddFile("tree/0/000-added", 12_345)
	s.AddFile("tree/new/empty", 0)
	spans, _ := s.Journaled("tree")
	removed := spans[0].Path
	for _, span := range spans {
		if span.Path == removed {
			recorded -= span.Length
		}
	}
	noError(t, os.Remove(filepath.Join(s.From, removed)))
	noError(t, os.Remove(filepath.Join(s.From, name(files-1))))
	finishQuickly(s, 2)
	resumes(s, recorded, recorded)
}
