package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/emulator"
)

func (p *process) leftOut() (paths []string) {
	for _, e := range p.seen("left_out") {
		paths = append(paths, e.Path)
	}
	slices.Sort(paths)
	return paths
}

// leavesOut waits until both ends have listed these paths, and failed as the first did.
// All else must have arrived.
func (s *scene) leavesOut(code int, words string, paths ...string) {
	s.t.Helper()
	slices.Sort(paths)
	for _, p := range []*process{s.sender, s.receiver} {
		p.fails(code, words)
		if got := p.leftOut(); !slices.Equal(got, paths) {
			s.t.Errorf("%s left out %.20q, want %.20q", p.name, got, paths)
		}
	}
	sent, received := s.sender.first("partial"), s.receiver.first("partial")
	if sent.Bytes != sent.TotalBytes || sent.Bytes != received.Bytes || sent.ResumedBytes != received.ResumedBytes || sent.LeftOut != len(paths) {
		s.t.Errorf("the sender says %+v and the receiver %+v", sent, received)
	}
	for _, path := range paths {
		if content, err := os.ReadFile(filepath.Join(s.to, path)); err == nil && !strings.HasPrefix(string(content), "theirs") {
			s.t.Errorf("%s has arrived", path)
		}
		noError(s.t, os.RemoveAll(filepath.Join(s.from, path)))
		noError(s.t, os.RemoveAll(filepath.Join(s.to, path)))
	}
	s.checkSame()
}

// addTheirs makes a file that the receiver has already.
func (s *scene) addTheirs(name string, size int) {
	path := filepath.Join(s.to, name)
	noError(s.t, os.MkdirAll(filepath.Dir(path), 0o750))
	noError(s.t, os.WriteFile(path, append([]byte("theirs"), make([]byte, size-len("theirs"))...), 0o600))
}

// meanwhile connects, and acts once some data has crossed.
func (s *scene) meanwhile(act func()) {
	s.connect(2)
	s.untilCarried(blockSize, s.relays...)
	s.setLinks(emulator.Stalled)
	act()
	s.setLinks(emulator.Up)
}

func newLiveScene(t *testing.T, download bool) *scene {
	s := newScene(t, download)
	s.link.Rate = 20
	for name, size := range map[string]int{"a-edited": 9, "a-relinked": 9, "b-large": 4 * mib, "c-grows": 9, "c-stays": 9, "c-vanishes": 9} {
		s.addFile("t/"+name, size)
	}
	s.sendArgs = []string{filepath.Join(s.from, "t")}
	return s
}

func TestKeepGoingDeliversTheRestOfALiveTree(t *testing.T) {
	t.Parallel()
	bothWays(t, func(t *testing.T, download bool) {
		s := newLiveScene(t, download)
		s.sendArgs = append(s.sendArgs, "--keep-going", filepath.Join(s.from, "missing"))
		for name, size := range map[string]int{"t/other-size": 8, "t/other-bytes": 9, "t/no-folder": 8} {
			s.addTheirs(name, size)
		}
		s.addFile("t/other-size", 16*mib)
		s.addFile("t/other-bytes", 9)
		s.addFile("t/no-folder/f", 9)
		s.addFile("t/appears", 9)
		s.meanwhile(func() {
			flipByte(t, filepath.Join(s.from, "t/a-edited"), 0)
			noError(t, os.Link(filepath.Join(s.from, "t/a-relinked"), filepath.Join(t.TempDir(), "snapshot")))
			noError(t, os.Truncate(filepath.Join(s.from, "t/c-grows"), 10))
			noError(t, os.Remove(filepath.Join(s.from, "t/c-vanishes")))
			s.addTheirs("t/appears", 9)
		})
		s.leavesOut(5, "missing", "missing", "t/a-edited", "t/appears", "t/c-grows", "t/c-vanishes", "t/no-folder", "t/other-bytes", "t/other-size")
		if carried := s.carried(s.relays...); carried > 10*mib {
			t.Errorf("the links carried %d bytes, and so a file that was refused", carried)
		}
	})
}

func TestOtherNamesOfAFileOutliveTheOneThatIsSent(t *testing.T) {
	t.Parallel()
	s := newLiveScene(t, false)
	s.sendArgs = append(s.sendArgs, "--keep-going")
	at := func(name string) string { return filepath.Join(s.from, "t", name) }
	for _, name := range []string{"a-edited", "c-grows", "c-stays", "c-vanishes"} {
		noError(t, os.Link(at(name), at("link-"+name)))
	}
	s.meanwhile(func() {
		noError(t, os.Rename(s.addFile("saved", 9), at("a-edited")))
		noError(t, os.Rename(s.addFile("saved", 10), at("c-stays")))
		noError(t, os.Truncate(at("c-grows"), 10))
		noError(t, os.Remove(at("c-vanishes")))
	})
	s.leavesOut(6, "", "t/a-edited", "t/c-grows", "t/c-stays", "t/c-vanishes", "t/link-c-grows")
}

func TestWithoutKeepGoingTheErrorMentionsIt(t *testing.T) {
	t.Parallel()
	s := newLiveScene(t, false)
	s.meanwhile(func() { noError(t, os.Remove(filepath.Join(s.from, "t/c-vanishes"))) })
	s.bothFail(6, "--keep-going")
	s.checkAbsent("t")
}

func TestALongListOfOmissionsReachesBothEnds(t *testing.T) {
	t.Parallel()
	s := newScene(t, false)
	s.link.Rate, s.link.Loss = 50, 0.03
	s.sendArgs = []string{s.addFile(fileName, 9), "--keep-going"}
	var paths []string
	for i := range 300 {
		missing, reserved := fmt.Sprint("missing", i), fmt.Sprintf(".%d.udm-part", i)
		s.sendArgs = append(s.sendArgs, filepath.Join(s.from, missing), s.addFile(reserved, 0))
		paths = append(paths, missing, reserved)
	}
	s.connect(2)
	s.leavesOut(5, "all arrived but 600", paths...)
}
