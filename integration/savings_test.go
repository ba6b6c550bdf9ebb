package integration

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

// newSavingSetup has a file of this size that is mostly holes, and one with many names.
func newSavingSetup(t *testing.T, download bool, sparseSize int64) *harness.CommandSetup {
	if runtime.GOOS == "windows" {
		t.Skip("holes and hard links are not found on Windows")
	}
	s := harness.NewCommandSetup(t, download)
	s.Link.Rate = 50
	first := s.AddFile("t/linked", blockSize)
	for i := range 8 {
		noError(t, os.Link(first, fmt.Sprint(first, i)))
	}
	s.SendArgs = []string{filepath.Join(s.From, "t")}
	writeAt(t, s.AddFile("t/sparse", 100), sparseSize/2+1, "middle")
	noError(t, os.Truncate(filepath.Join(s.From, "t/sparse"), sparseSize))
	return s
}

// Reading the holes, at either end and in any of the runs, would take hours.
func TestHolesAndHardLinksCostNothingInAnyRun(t *testing.T) {
	t.Parallel()
	const size = 1 << 40
	s := newSavingSetup(t, false, size)
	theirs := filepath.Join(s.To, "t/sparse")
	run := func(most int64) {
		t.Helper()
		s.Connect(1)
		sent, received := s.Sender.Succeeds(), s.Receiver.Succeeds()
		if sent.Bytes != sent.TotalBytes || sent.ResumedBytes != received.ResumedBytes || s.Carried(s.Relays...) > most {
			t.Errorf("%d bytes were carried for %+v and %+v", s.Carried(s.Relays...), sent, received)
		}
		if got := readAt(t, theirs, size/2, 8) + readAt(t, theirs, size-1, 1) + readAt(t, theirs, size/4, 1); got != "\x00middle\x00\x00\x00" {
			t.Errorf("the file holds %q", got)
		}
	}
	run(3 * blockSize)
	run(2 * blockSize)
	writeAt(t, theirs, size/4, "x")
	s.Connect(1)
	bothFail(s, 1, "other contents")
	s.ReceiveArgs = append(s.ReceiveArgs, "--overwrite")
	run(2 * blockSize)

	noError(t, os.Remove(theirs))
	noError(t, os.Remove(filepath.Join(s.From, "t/sparse")))
	s.CheckSame()
}

func TestNothingOfAnUnchangedTreeCountsAsNew(t *testing.T) {
	t.Parallel()
	s := newSavingSetup(t, false, 5*mib)
	for run, flags := range [][]string{nil, nil, {"--overwrite"}, {"--keep-both"}} {
		s.ReceiveArgs = append([]string{"--out", s.To}, flags...)
		s.Connect(1)
		sent, received := s.Sender.Succeeds(), s.Receiver.Succeeds()
		if want := sent.TotalBytes * int64(min(run, 1)); sent.ResumedBytes != want || received.ResumedBytes != want {
			t.Errorf("run %d with %v: %d and %d bytes were there already, not %d", run, flags, sent.ResumedBytes, received.ResumedBytes, want)
		}
	}
}

func TestHolesGoIntoAPipeAsZeros(t *testing.T) {
	t.Parallel()
	s := newSavingSetup(t, true, 5*mib+1)
	var output bytes.Buffer
	s.SendArgs, s.ReceiveArgs = []string{filepath.Join(s.From, "t/sparse")}, []string{"--out", "-"}
	s.AdjustReceiver = func(cmd *exec.Cmd) { cmd.Stdout = &output }
	s.Connect(2)
	s.Receiver.Succeeds()
	if want, err := os.ReadFile(s.SendArgs[0]); err != nil || !slices.Equal(output.Bytes(), want) {
		t.Errorf("%d other bytes came out, %v", output.Len(), err)
	}
}

func TestAFileThatGrewCostsItsEnd(t *testing.T) {
	t.Parallel()
	s := newFileSetup(t, false, 4*mib)
	noError(t, os.WriteFile(filepath.Join(s.To, fileName), harness.Noise(fileName, 4*mib-5), 0o600))
	s.ReceiveArgs = append(s.ReceiveArgs, "--overwrite")
	s.Connect(1)
	if sent, _ := s.Succeeds(); sent.ResumedBytes < 4*mib-4*1024 {
		t.Errorf("%d bytes were not sent again", sent.ResumedBytes)
	}
}
