package integration

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
)

// ffmpeg runs that program, fails the test if it complains, and returns its standard output.
func ffmpeg(t *testing.T, input []byte, args ...string) []byte {
	t.Helper()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "ffmpeg", append([]string{"-nostdin", "-v", "warning", "-xerror"}, args...)...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaints
	output, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("ffmpeg %q: %v\n%s", args, err, &complaints)
	}
	return output
}

// frameSums decodes the video of an MPEG-TS stream, and returns a checksum for each frame.
func frameSums(t *testing.T, stream []byte) (sums []string) {
	for line := range bytes.Lines(ffmpeg(t, stream, "-f", "mpegts", "-i", "-", "-f", "framecrc", "-")) {
		if fields := bytes.Fields(line); line[0] != '#' {
			sums = append(sums, string(fields[len(fields)-1]))
		}
	}
	return sums
}

// All three links lose packets. One stalls and another goes down for a while, and then the third dies.
// Each link alone could carry the clip ten times over, and the latency is longer than the clip. The bit
// rate is low, so that the burst after a repair fits the smallest socket buffer.
func TestFeedFromFFmpegCrossesFailingLinks(t *testing.T) {
	skipUnlessHeavy(t)
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		t.Skip(err)
	}
	t.Parallel()
	const frames = 250
	clip := ffmpeg(t, nil, "-f", "lavfi", "-i", "testsrc2=size=320x180:rate=25", "-frames:v", fmt.Sprint(frames),
		"-c:v", "mpeg2video", "-b:v", "500k", "-f", "mpegts", "-")
	s := harness.NewCommandSetup(t, false)
	path := filepath.Join(s.From, "clip.ts")
	noError(t, os.WriteFile(path, clip, 0o600))
	s.Link = emulator.Spec{Rate: 8, RTT: 60 * time.Millisecond, Queue: 2, Loss: 0.03, Burst: 3}
	f := connectFeed(s, 3, generousLatency)

	encoder := harness.StartCommand(t, "ffmpeg", exec.Command("ffmpeg", "-nostdin", "-v", "warning", "-re", "-i", path,
		"-c", "copy", "-f", "mpegts", fmt.Sprintf("udp://%s?pkt_size=1316", f.input)))
	for step, trouble := range []func(){
		func() { s.Relays[0].SetState(emulator.Stalled) },
		func() { s.Relays[1].SetState(emulator.Down) },
		func() { s.SetLinks(emulator.Up) },
		func() { s.Relays[2].Kill() },
	} {
		s.Receiver.UntilDelivered(int64((step + 1) * len(clip) / 6))
		trouble()
	}
	s.Sender.UntilLinkIs(2, "stalled", "down")
	if code := encoder.ExitCode(); code != 0 {
		t.Fatalf("ffmpeg exited %d", code)
	}
	const end = "the end" // It follows the clip, since datagrams keep their order.
	f.write([]byte(end))
	s.Receiver.Until("the clip has come out", func() bool {
		got := f.datagrams()
		return string(got[len(got)-1]) == end
	})
	stream := bytes.TrimSuffix(bytes.Join(f.datagrams(), nil), []byte(end))
	if got := frameSums(t, stream); len(got) != frames || !slices.Equal(got, frameSums(t, clip)) {
		t.Errorf("%d frames were decoded, which differ from the clip's %d", len(got), frames)
	}
	lost := int64(0)
	for _, relay := range s.Relays {
		lost += relay.Forward.Counters().Lost.Packets
	}
	if vanished := s.Relays[2].Forward.Counters().Vanished.Packets; lost == 0 || vanished == 0 {
		t.Errorf("the links lost %d packets at random, and the dead one %d", lost, vanished)
	}
	if last := stops(t, s.Receiver, syscall.SIGTERM, 0); last.Late+last.Lost > 0 {
		t.Errorf("the receiver says %+v", last)
	}
}
