package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
)

func leftOutPaths(p *harness.Command) (paths []string) {
	for _, e := range p.Seen("left_out") {
		paths = append(paths, e.Path)
	}
	slices.Sort(paths)
	return paths
}

// leavesOut waits until both ends have listed these paths, and failed as the first did.
// All else must have arrived.
func leavesOut(s *harness.CommandSetup, code int, words string, paths ...string) {
	s.T.Helper()
	slices.Sort(paths)
	for _, p := range []*harness.Command{s.Sender, s.Receiver} {
		p.Fails(code, words)
		if got := leftOutPaths(p); !slices.Equal(got, paths) {
			s.T.Errorf("%s left out %.20q, want %.20q", p.Name, got, paths)
		}
	}
	sent, received := s.Sender.First("partial"), s.Receiver.First("partial")
	if sent.Bytes != sent.TotalBytes || sent.Bytes != received.Bytes || sent.ResumedBytes != received.ResumedBytes || sent.LeftOut != len(paths) {
		s.T.Errorf("the sender says %+v and the receiver %+v", sent, received)
	}
	for _, path := range paths {
		if content, err := os.ReadFile(filepath.Join(s.To, path)); err == nil && !strings.HasPrefix(string(content), "theirs") {
			s.T.Errorf("%s has arrived", path)
		}
		noError(s.T, os.RemoveAll(filepath.Join(s.From, path)))
		noError(s.T, os.RemoveAll(filepath.Join(s.To, path)))
	}
	s.CheckSame()
}

// addTheirs makes a file that the receiver has already.
func addTheirs(s *harness.CommandSetup, name string, size int) {
	path := filepath.Join(s.To, name)
	noError(s.T, os.MkdirAll(filepath.Dir(path), 0o750))
	noError(s.T, os.WriteFile(path, append([]byte("theirs"), make([]byte, size-len("theirs"))...), 0o600))
}

// meanwhile connects, and acts once some data has crossed.
func meanwhile(s *harness.CommandSetup, act func()) {
	s.Connect(2)
	s.UntilCarried(blockSize, s.Relays...)
	s.SetLinks(emulator.Stalled)
	act()
	s.SetLinks(emulator.Up)
}

func newLiveSetup(t *testing.T, download bool) *harness.CommandSetup {
	s := harness.NewCommandSetup(t, download)
	s.Link.Rate = 20
	for name, size := range map[string]int{"a-edited": 9, "a-relinked": 9, "b-large": 4 * mib, "c-grows": 9, "c-stays": 9, "c-vanishes": 9} {
		s.AddFile("t/"+name, size)
	}
	s.SendArgs = []string{filepath.Join(s.From, "t")}
	return s
}

func TestKeepGoingDeliversTheRestOfALiveTree(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newLiveSetup(t, download)
		s.SendArgs = append(s.SendArgs, "--keep-going", filepath.Join(s.From, "missing"))
		for name, size := range map[string]int{"t/other-size": 8, "t/other-bytes": 9, "t/no-folder": 8} {
			addTheirs(s, name, size)
		}
		s.AddFile("t/other-size", 16*mib)
		s.AddFile("t/other-bytes", 9)
		s.AddFile("t/no-folder/f", 9)
		s.AddFile("t/appears", 9)
		meanwhile(s, func() {
			flipByte(t, filepath.Join(s.From, "t/a-edited"), 0)
			noError(t, os.Link(filepath.Join(s.From, "t/a-relinked"), filepath.Join(t.TempDir(), "snapshot")))
			noError(t, os.Truncate(filepath.Join(s.From, "t/c-grows"), 10))
			noError(t, os.Remove(filepath.Join(s.From, "t/c-vanishes")))
			addTheirs(s, "t/appears", 9)
		})
		leavesOut(s, 5, "missing", "missing", "t/a-edited", "t/appears", "t/c-grows", "t/c-vanishes", "t/no-folder", "t/other-bytes", "t/other-size")
		if carried := s.Carried(s.Relays...); carried > 10*mib {
			t.Errorf("the links carried %d bytes, and so a file that was refused", carried)
		}
	})
}

func TestOtherNamesOfAFileOutliveTheOneThatIsSent(t *testing.T) {
	t.Parallel()
	s := newLiveSetup(t, false)
	s.SendArgs = append(s.SendArgs, "--keep-going")
	at := func(name string) string { return filepath.Join(s.From, "t", name) }
	for _, name := range []string{"a-edited", "c-grows", "c-stays", "c-vanishes"} {
		noError(t, os.Link(at(name), at("link-"+name)))
	}
	meanwhile(s, func() {
		noError(t, os.Rename(s.AddFile("saved", 9), at("a-edited")))
		noError(t, os.Rename(s.AddFile("saved", 10), at("c-stays")))
		noError(t, os.Truncate(at("c-grows"), 10))
		noError(t, os.Remove(at("c-vanishes")))
	})
	leavesOut(s, 6, "", "t/a-edited", "t/c-grows", "t/c-stays", "t/c-vanishes", "t/link-c-grows")
}

func TestWithoutKeepGoingTheErrorMentionsIt(t *testing.T) {
	t.Parallel()
	s := newLiveSetup(t, false)
	meanwhile(s, func() { noError(t, os.Remove(filepath.Join(s.From, "t/c-vanishes"))) })
	bothFail(s, 6, "--keep-going")
	s.CheckAbsent("t")
}

func TestALongListOfOmissionsReachesBothEnds(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	s.Link.Rate, s.Link.Loss = 50, 0.03
	s.SendArgs = []string{s.AddFile(fileName, 9), "--keep-going"}
	var paths []string
	for i := range 300 {
		missing, reserved := fmt.Sprint("missing", i), fmt.Sprintf(".%d.udm-part", i)
		s.SendArgs = append(s.SendArgs, filepath.Join(s.From, missing), s.AddFile(reserved, 0))
		paths = append(paths, missing, reserved)
	}
	s.Connect(2)
	leavesOut(s, 5, "600 items were left out", paths...)
}
