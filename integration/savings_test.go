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
)

// newSavingScene has a file of this size that is mostly holes, and one with many names.
func newSavingScene(t *testing.T, download bool, sparseSize int64) *scene {
	if runtime.GOOS == "windows" {
		t.Skip("holes and hard links are not found on Windows")
	}
	s := newScene(t, download)
	s.link.Rate = 50
	first := s.addFile("t/linked", blockSize)
	for i := range 8 {
		noError(t, os.Link(first, fmt.Sprint(first, i)))
	}
	s.sendArgs = []string{filepath.Join(s.from, "t")}
	writeAt(t, s.addFile("t/sparse", 100), sparseSize/2+1, "middle")
	noError(t, os.Truncate(filepath.Join(s.from, "t/sparse"), sparseSize))
	return s
}

func writeAt(t *testing.T, path string, offset int64, text string) {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	noError(t, err)
	_, err = f.WriteAt([]byte(text), offset)
	noError(t, err)
	noError(t, f.Close())
}

func readAt(t *testing.T, path string, offset int64, n int) string {
	f, err := os.Open(path)
	noError(t, err)
	p := make([]byte, n)
	_, err = f.ReadAt(p, offset)
	noError(t, err)
	noError(t, f.Close())
	return string(p)
}

// Reading the holes, at either end and in any of the runs, would take hours.
func TestHolesAndHardLinksCostNothingInAnyRun(t *testing.T) {
	t.Parallel()
	const size = 1 << 40
	s := newSavingScene(t, false, size)
	theirs := filepath.Join(s.to, "t/sparse")
	run := func(most int64) {
		t.Helper()
		s.connect(1)
		sent, received := s.sender.succeeds(), s.receiver.succeeds()
		if sent.Bytes != sent.TotalBytes || sent.ResumedBytes != received.ResumedBytes || s.carried(s.relays...) > most {
			t.Errorf("%d bytes were carried for %+v and %+v", s.carried(s.relays...), sent, received)
		}
		if got := readAt(t, theirs, size/2, 8) + readAt(t, theirs, size-1, 1) + readAt(t, theirs, size/4, 1); got != "\x00middle\x00\x00\x00" {
			t.Errorf("the file holds %q", got)
		}
	}
	run(3 * blockSize)
	run(2 * blockSize)
	writeAt(t, theirs, size/4, "x")
	s.connect(1)
	s.bothFail(1, "other contents")
	s.receiveArgs = append(s.receiveArgs, "--overwrite")
	run(2 * blockSize)

	noError(t, os.Remove(theirs))
	noError(t, os.Remove(filepath.Join(s.from, "t/sparse")))
	s.checkSame()
}

func TestHolesGoIntoAPipeAsZeros(t *testing.T) {
	t.Parallel()
	s := newSavingScene(t, true, 5*mib+1)
	var output bytes.Buffer
	s.sendArgs, s.receiveArgs = []string{filepath.Join(s.from, "t/sparse")}, []string{"--out", "-"}
	s.adjustReceiver = func(cmd *exec.Cmd) { cmd.Stdout = &output }
	s.connect(2)
	s.receiver.succeeds()
	if want, err := os.ReadFile(s.sendArgs[0]); err != nil || !slices.Equal(output.Bytes(), want) {
		t.Errorf("%d other bytes came out, %v", output.Len(), err)
	}
}

func TestAFileThatGrewCostsItsEnd(t *testing.T) {
	t.Parallel()
	s := newFileScene(t, false, 4*mib)
	noError(t, os.WriteFile(filepath.Join(s.to, fileName), noise(fileName, 4*mib-5), 0o600))
	s.receiveArgs = append(s.receiveArgs, "--overwrite")
	s.connect(1)
	if sent, _ := s.succeeds(); sent.ResumedBytes != 4*mib-5 {
		t.Errorf("%d bytes were not sent again", sent.ResumedBytes)
	}
}
