package integration

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

func TestEdgeSizes(t *testing.T) {
	t.Parallel()
	for _, size := range []int{
		0, 1, symbolSize - 1, symbolSize, symbolSize + 1, blockSize - 1, blockSize, blockSize + 1, 3*blockSize + 1,
	} {
		harness.InParallel(t, fmt.Sprint(size), func(t *testing.T) {
			s := newFileSetup(t, false, size)
			s.Connect(3)
			if sent, _ := s.Succeeds(); sent.Bytes != int64(size) || sent.ResumedBytes != 0 {
				t.Errorf("the sender says %+v", sent)
			}
		})
	}
}

func TestCompilerArrivesOverThreeLinks(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	t.Parallel()
	tools, err := exec.Command("go", "env", "GOTOOLDIR").Output()
	noError(t, err)
	name := "compile"
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	path := filepath.Join(strings.TrimSpace(string(tools)), name)
	content, err := os.ReadFile(path)
	noError(t, err)
	s := harness.NewCommandSetup(t, false)
	noError(t, os.WriteFile(filepath.Join(s.From, name), content, 0o600))
	s.SendArgs, s.Link.Rate = []string{path}, 20
	s.Connect(3)
	_, received := s.Succeeds()
	checkAllTookPart(t, received, 3)
}

// Loopback drops a few percent of the packets when a socket overflows, so the close
// bound for clean links is checked in virtual time. The test runs alone, because a
// link that waits for a processor looks just like one that stalls.
func TestLinksAtFullSpeedShareTheWork(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	s := newFileSetup(t, false, 200_000_000)
	s.Listen()
	s.Dial("--to", s.Address, "--to", s.Address, "--to", s.Address)
	sent, received := s.Succeeds()
	checkAllTookPart(t, received, 3)
	cost := float64(sent.Symbols()) / float64(received.Needed)
	if t.Logf("%.4f symbols sent for each one needed", cost); cost < 1 || cost > 1.25 {
		t.Error("want from 1 to 1.25")
	}
}

// checkAllTookPart wants symbols from every link, and coded ones among those decoded.
func checkAllTookPart(t *testing.T, received harness.Event, links int) {
	t.Helper()
	if len(received.Links) != links || received.CodedSymbols == 0 {
		t.Errorf("want %d links and some coded symbols: %+v", links, received)
	}
	for i, link := range received.Links {
		if link.Symbols == 0 {
			t.Errorf("link %d delivered nothing", i)
		}
	}
}
