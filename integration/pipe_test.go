package integration

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
)

func newPipe(s *harness.CommandSetup) (read, write *os.File) {
	read, write, err := os.Pipe()
	noError(s.T, err)
	// Closing both ends also frees a test that hangs on one of them.
	closeBoth := func() { _, _ = read.Close(), write.Close() }
	watchdog := time.AfterFunc(harness.HangLimit, closeBoth)
	s.T.Cleanup(func() {
		watchdog.Stop()
		closeBoth()
	})
	return read, write
}

// pipeIn gives the next sender a pipe for its input, and returns the other end.
func pipeIn(s *harness.CommandSetup, name string) *os.File {
	read, write := newPipe(s)
	s.SendArgs, s.AdjustSender = []string{"--name", name, "-"}, func(cmd *exec.Cmd) { cmd.Stdin = read }
	return write
}

// connectPipes starts both ends, with pipes for the input and the output.
func connectPipes(s *harness.CommandSetup, links int, args ...string) (feed, drain *os.File) {
	s.T.Helper()
	feed = pipeIn(s, "stream")
	drain, write := newPipe(s)
	s.ReceiveArgs, s.AdjustReceiver = []string{"--out", "-"}, func(cmd *exec.Cmd) { cmd.Stdout = write }
	s.Connect(links, args...)
	noError(s.T, write.Close())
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
func streamEnds(s *harness.CommandSetup, drain *os.File, size int) (received harness.Event) {
	s.T.Helper()
	rest, err := io.ReadAll(drain)
	if _, received = s.Succeeds(); err != nil || len(rest) > 0 || received.Bytes != int64(size) {
		s.T.Errorf("%d bytes too many, %v; the receiver says %+v", len(rest), err, received)
	}
	return received
}

func TestPipesSurviveALinkFailure(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s, content := harness.NewCommandSetup(t, download), harness.Noise("stream", 4*mib+1)
		feed, drain := connectPipes(s, 3)
		pour(feed, content, true)
		expect(t, drain, content[:2*mib])
		s.Relays[0].Kill()
		expect(t, drain, content[2*mib:])
		checkAllTookPart(t, streamEnds(s, drain, len(content)), 3)
	})
}

func TestEmptyPipe(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	feed, drain := connectPipes(s, 2)
	noError(t, feed.Close())
	streamEnds(s, drain, 0)
}

// untilIdleFor waits by the receiver's own clock.
func untilIdleFor(s *harness.CommandSetup, seconds float64) {
	s.T.Helper()
	s.Receiver.First("progress")
	since := len(s.Receiver.Seen("progress")) - 1
	s.Receiver.Until("the time has passed", func() bool {
		ticks := s.Receiver.Seen("progress")
		return ticks[len(ticks)-1].Seconds-ticks[since].Seconds > seconds
	})
}

func TestPipesPauseBeyondTheTimeout(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s, content := harness.NewCommandSetup(t, download), harness.Noise("stream", mib)
		feed, drain := connectPipes(s, 2, "--timeout", "3s")
		pour(feed, content[:5], false)
		expect(t, drain, content[:5]) // without waiting for a block to fill
		untilIdleFor(s, 4)            // the writer pauses
		pour(feed, content[5:], true)
		untilIdleFor(s, 5) // the reader pauses
		expect(t, drain, content[5:])
		streamEnds(s, drain, len(content))
	})
}

func TestReaderOfTheOutputExitsEarly(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s, content := harness.NewCommandSetup(t, download), harness.Noise("stream", 2*mib)
		feed, drain := connectPipes(s, 2)
		pour(feed, content, false)
		expect(t, drain, content[:100])
		noError(t, drain.Close())
		bothFail(s, 5, "cannot write the output")
	})
}

// A stream that began again would come out twice, or without its start.
func TestPipeDoesNotResume(t *testing.T) {
	t.Parallel()
	eitherEnd(t, func(t *testing.T, download, sender bool) {
		s, content := harness.NewCommandSetup(t, download), harness.Noise("stream", 100)
		feed, drain := connectPipes(s, 2)
		pour(feed, content, false)
		expect(t, drain, content)
		killed, survivor := s.Ends(sender)
		killed.Kill()
		s.AdjustSender, s.AdjustReceiver, s.ReceiveArgs = nil, nil, []string{"--out", s.To}
		s.Restart(killed)
		survivor.Fails(1, "cannot be resumed")
		s.CheckAbsent("stream")
	})
}
