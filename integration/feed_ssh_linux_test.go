package integration

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

// feedThrough starts the near end of a datagram feed: udmrecv for a download, and otherwise udmsend.
func (b *box) feedThrough(f *feed, download bool, args ...string) *harness.Command {
	args = append(args, "--latency", generousLatency)
	if download {
		return b.run("udmrecv", nil, append(args, "box:"+f.inputURL(), "--out", f.url())...)
	}
	return b.send(append(args, f.inputURL(), "box:"+f.url())...)
}

func (b *box) signalFarEnds(signal syscall.Signal) {
	for _, pid := range b.running() {
		noError(b.T, syscall.Kill(pid, signal))
	}
}

func TestFeedThroughSSHOutlastsItsFarEnd(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		b, f := newBox(t), newFeed(t)
		near := b.feedThrough(f, download)
		f.flows(near)
		b.signalFarEnds(syscall.SIGTERM)
		near.Until("it starts again", func() bool { return len(near.Seen("start")) == 2 })
		f.flows(near)
		if !slices.ContainsFunc(near.Seen("warning"), func(e harness.Event) bool { return strings.Contains(e.Message, "logging in again") }) {
			t.Errorf("the warnings are %+v", near.Seen("warning"))
		}
		stops(t, near, syscall.SIGTERM, 0)
		b.leavesNothingRunning()
		b.CheckSame()
	})
}

// An end that is killed says nothing, so each step waits for the other end's timeout.
func TestFeedThroughSSHOutlastsAKillOfEitherEnd(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		b, f := newBox(t), newFeed(t)
		near := b.feedThrough(f, download, "--timeout", "never")
		f.flows(near)
		b.signalFarEnds(syscall.SIGKILL)
		near.Until("it starts again", func() bool { return len(near.Seen("start")) == 2 })
		f.flows(near)

		near.Kill()
		near = b.feedThrough(f, download, "--timeout", "never")
		near.First("start")
		f.flows(near)
		near.Kill()
		b.leavesNothingRunning()

		near = b.feedThrough(f, download, "--timeout", "3s")
		f.flows(near)
		b.signalFarEnds(syscall.SIGKILL)
		near.Fails(4, "no contact")
	})
}

func TestFeedThroughSSHEndsAtItsCap(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	b, f := newBox(t), newFeed(t)
	near := b.feedThrough(f, false, "--via", "cap=200kB")
	near.Until("it exits", func() bool {
		f.write(make([]byte, 8*kib))
		return near.HasExited()
	})
	near.Fails(4, "used up its cap")
	if carried := len(f.datagrams()) * 8 * kib; carried == 0 || carried > 200_000 {
		t.Errorf("%d bytes came out", carried)
	}
	b.leavesNothingRunning()
}

func TestFeedThroughSSHFromAPipe(t *testing.T) {
	t.Parallel()
	b, content := newBox(t), harness.Noise("piped", 100*kib)
	sent := b.run("udmsend", func(cmd *exec.Cmd) { cmd.Stdin = bytes.NewReader(content) }, "--latency", generousLatency, "-", "box:piped").Succeeds()

	fifo := filepath.Join(b.To, "fifo")
	noError(t, syscall.Mkfifo(fifo, 0o600))
	harness.StartCommand(t, "cp", exec.Command("cp", filepath.Join(b.To, "piped"), fifo))
	var output bytes.Buffer
	fetched := b.run("udmrecv", func(cmd *exec.Cmd) { cmd.Stdout = &output }, "--latency", generousLatency, "box:fifo", "--out", "-").Succeeds()
	if !bytes.Equal(output.Bytes(), content) || sent.OnTime == 0 || fetched.OnTime == 0 {
		t.Errorf("%d bytes came back; sent %+v, and fetched %+v", output.Len(), sent, fetched)
	}
}

// A released far end would take udp://... for a path, so that path is made ready for it.
func TestFeedThroughSSHRefusesAReleasedFarEnd(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	t.Parallel()
	for _, commit := range releases {
		harness.InParallel(t, commit, func(t *testing.T) {
			released, b, f := buildRelease(t, commit), newBox(t), newFeed(t)
			bait := filepath.Join(b.To, f.inputURL())
			noError(t, os.Mkdir(filepath.Dir(bait), 0o700))
			noError(t, os.WriteFile(bait, []byte("text"), 0o600))
			for _, download := range []bool{false, true} {
				b.feedThrough(f, download, "--remote-path", released).Fails(1, "too old")
			}
			if there := filesIn(b.To); len(there) != 1 || len(f.datagrams()) > 0 {
				t.Errorf("the far end has %q, and %q came out", there, f.datagrams())
			}
		})
	}
}
