package integration

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"testing"
	"time"
)

func (s *scene) newPipe() (read, write *os.File) {
	read, write, err := os.Pipe()
	noError(s.t, err)
	// Closing both ends also frees a test that hangs on one of them.
	closeBoth := func() { _, _ = read.Close(), write.Close() }
	watchdog := time.AfterFunc(hangLimit, closeBoth)
	s.t.Cleanup(func() {
		watchdog.Stop()
		closeBoth()
	})
	return read, write
}

// pipeIn gives the next sender a pipe for its input, and returns the other end.
func (s *scene) pipeIn(name string) *os.File {
	read, write := s.newPipe()
	s.sendArgs, s.adjustSender = []string{"--name", name, "-"}, func(cmd *exec.Cmd) { cmd.Stdin = read }
	return write
}

// connectPipes starts both ends, with pipes for the input and the output.
func (s *scene) connectPipes(links int, args ...string) (feed, drain *os.File) {
	s.t.Helper()
	feed = s.pipeIn("stream")
	drain, write := s.newPipe()
	s.receiveArgs, s.adjustReceiver = []string{"--out", "-"}, func(cmd *exec.Cmd) { cmd.Stdout = write }
	s.connect(links, args...)
	noError(s.t, write.Close())
	return feed, drain
}

// pour writes in the background. A failure shows as bytes that never come out.
func pour(feed *os.File, content []byte, andClose bool) {
	go func() {
		if _, err := feed.Write(content); err != nil || andClose {
			_ = feed.Close()
		}
	}()
}

func expect(t *testing.T, drain *os.File, want []byte) {
	t.Helper()
	got := make([]byte, len(want))
	if n, err := io.ReadFull(drain, got); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("the output differs; read %d bytes of %d: %v", n, len(want), err)
	}
}

// streamEnds wants success, with nothing more in the output.
func (s *scene) streamEnds(drain *os.File, size int) (received event) {
	s.t.Helper()
	rest, err := io.ReadAll(drain)
	if _, received = s.succeeds(); err != nil || len(rest) > 0 || received.Bytes != int64(size) {
		s.t.Errorf("%d bytes too many, %v; the receiver says %+v", len(rest), err, received)
	}
	return received
}

func TestPipesSurviveALinkFailure(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		s, content := newScene(t, download), noise("stream", 4*mib+1)
		feed, drain := s.connectPipes(3)
		pour(feed, content, true)
		expect(t, drain, content[:2*mib])
		s.relays[0].Kill()
		expect(t, drain, content[2*mib:])
		checkAllTookPart(t, s.streamEnds(drain, len(content)), 3)
	})
}

func TestEmptyPipe(t *testing.T) {
	t.Parallel()
	s := newScene(t, false)
	feed, drain := s.connectPipes(2)
	noError(t, feed.Close())
	s.streamEnds(drain, 0)
}

// untilIdleFor waits by the receiver's own clock.
func (s *scene) untilIdleFor(seconds float64) {
	s.t.Helper()
	s.receiver.first("progress")
	since := len(s.receiver.seen("progress")) - 1
	s.receiver.until("the time has passed", func() bool {
		ticks := s.receiver.seen("progress")
		return ticks[len(ticks)-1].Seconds-ticks[since].Seconds > seconds
	})
}

func TestPipesPauseBeyondTheTimeout(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		s, content := newScene(t, download), noise("stream", mib)
		feed, drain := s.connectPipes(2, "--timeout", "3s")
		pour(feed, content[:5], false)
		expect(t, drain, content[:5]) // without waiting for a block to fill
		s.untilIdleFor(4)             // the writer pauses
		pour(feed, content[5:], true)
		s.untilIdleFor(5) // the reader pauses
		expect(t, drain, content[5:])
		s.streamEnds(drain, len(content))
	})
}

func TestReaderOfTheOutputExitsEarly(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		s, content := newScene(t, download), noise("stream", 2*mib)
		feed, drain := s.connectPipes(2)
		pour(feed, content, false)
		expect(t, drain, content[:100])
		noError(t, drain.Close())
		s.bothFail(5, "cannot write the output")
	})
}

// A stream that began again would come out twice, or without its start.
func TestPipeDoesNotResume(t *testing.T) {
	t.Parallel()
	eitherEnd(t, func(t *testing.T, download, sender bool) {
		s, content := newScene(t, download), noise("stream", 100)
		feed, drain := s.connectPipes(2)
		pour(feed, content, false)
		expect(t, drain, content)
		killed, survivor := s.ends(sender)
		killed.kill()
		s.adjustSender, s.adjustReceiver, s.receiveArgs = nil, nil, []string{"--out", s.to}
		s.restart(killed)
		survivor.fails(1, "cannot be resumed")
		s.checkAbsent("stream")
	})
}
