package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/internal/emulator"
)

// untilMidway waits until the links have carried this much more, and the receiver
// has verified a good part of that. On a starved machine one does not imply the other.
func (s *scene) untilMidway(bytes int64) {
	s.t.Helper()
	before := len(s.receiver.seen("progress"))
	s.untilCarried(bytes, s.relays...)
	s.receiver.until("progress is verified", func() bool {
		return slices.ContainsFunc(s.receiver.seen("progress")[before:], func(e event) bool { return e.Bytes >= bytes/4 })
	})
}

// pauseAt cuts all links once they have carried this much, and waits until the
// receiver has recorded a good part of it.
func (s *scene) pauseAt(bytes int64, name string) {
	s.t.Helper()
	s.untilMidway(bytes)
	s.setLinks(emulator.Down)
	s.receiver.until("progress is recorded", func() bool {
		_, recorded := s.journaled(name)
		return recorded >= bytes/4
	})
}

// killBothAt is pauseAt and then kill -9. It returns how much was recorded.
func (s *scene) killBothAt(bytes int64, name string) int64 {
	s.t.Helper()
	s.pauseAt(bytes, name)
	s.sender.kill()
	s.receiver.kill()
	s.checkAbsent(name)
	_, recorded := s.journaled(name)
	return recorded
}

// resumes is succeeds, with this many bytes not sent again.
func (s *scene) resumes(least, most int64) {
	s.t.Helper()
	if sent, _ := s.succeeds(); sent.ResumedBytes < least || sent.ResumedBytes > most || sent.ResumedBytes == 0 {
		s.t.Errorf("%d bytes were resumed, want from %d to %d", sent.ResumedBytes, least, most)
	}
}

// eitherEnd runs a test for each end, as the dialler and as the listener.
func eitherEnd(t *testing.T, test func(t *testing.T, download, sender bool)) {
	for name, sender := range map[string]bool{"sender": true, "receiver": false} {
		inParallel(t, name, func(t *testing.T) {
			bothWays(t, func(t *testing.T, download bool) { test(t, download, sender) })
		})
	}
}

func (s *scene) ends(senderFirst bool) (first, second *process) {
	if senderFirst {
		return s.sender, s.receiver
	}
	return s.receiver, s.sender
}

func TestInterruptThenResumeWithOtherSettings(t *testing.T) {
	t.Parallel()
	eitherEnd(t, func(t *testing.T, download, sender bool) {
		s := newFileScene(t, download, 4*mib)
		s.connect(2)
		s.untilMidway(1536 * kib)
		interrupted, other := s.ends(sender)
		interrupted.signal(os.Interrupt)
		interrupted.fails(130, "resume")
		other.fails(1, "was interrupted")
		s.checkAbsent(fileName)
		_, recorded := s.journaled(fileName)

		s.sendArgs = append(s.sendArgs, "-k", "37", "--symbol-size", "1000")
		s.download = !download
		s.connect(3)
		s.resumes(recorded, recorded)
	})
}

func TestOneEndIsKilledAndRestarted(t *testing.T) {
	t.Parallel()
	eitherEnd(t, func(t *testing.T, download, sender bool) {
		s := newFileScene(t, download, 4*mib)
		s.connect(3)
		s.pauseAt(1536*kib, fileName)
		killed, survivor := s.ends(sender)
		killed.kill()
		_, recorded := s.journaled(fileName)
		s.setLinks(emulator.Up)
		s.restart(killed)
		s.resumes(recorded, 4*mib)
		if starts := len(survivor.seen("start")); starts != 2 {
			t.Errorf("the surviving end has %d start events", starts)
		}
	})
}

func TestOneByteChangesBetweenRuns(t *testing.T) {
	t.Parallel()
	for _, where := range []string{"source", "partial file"} {
		inParallel(t, where, func(t *testing.T) {
			s := newFileScene(t, false, 4*mib)
			s.connect(3)
			s.untilCarried(mib, s.relays...)
			recorded := s.killBothAt(2*mib, fileName)
			path := filepath.Join(s.from, fileName)
			if where != "source" {
				path = filepath.Join(s.to, "."+fileName+".udm-part")
			}
			spans, _ := s.journaled(fileName)
			flipByte(t, path, spans[0].Offset+spans[0].Length/2)
			s.connect(3)
			s.resumes(recorded-blockSize, recorded-blockSize)
		})
	}
}

func TestTreeChangesBetweenRuns(t *testing.T) {
	t.Parallel()
	const files, size = 120, 30_000
	s := newScene(t, false)
	name := func(i int) string { return fmt.Sprintf("tree/%d/%03d", i/40, i) }
	for i := range files {
		s.addFile(name(i), size)
	}
	s.sendArgs = []string{filepath.Join(s.from, "tree")}
	s.connect(3)
	recorded := s.killBothAt(files*size/2, "tree")

	// These shift every later file in the stream.
	s.addFile("tree/0/000-added", 12_345)
	s.addFile("tree/new/empty", 0)
	spans, _ := s.journaled("tree")
	removed := spans[0].Path
	for _, span := range spans {
		if span.Path == removed {
			recorded -= span.Length
		}
	}
	noError(t, os.Remove(filepath.Join(s.from, removed)))
	noError(t, os.Remove(filepath.Join(s.from, name(files-1))))
	s.connect(2)
	s.resumes(recorded, recorded)
}
