package integration

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/internal/emulator"
)

// releases are the commits whose wire and files today's commands must understand.
var releases = []string{firstRelease, "bf58c08"}

const firstRelease = "d654eba"

// buildRelease returns a folder with the commands of a commit.
func buildRelease(t *testing.T, commit string) string {
	archive, err := exec.Command("git", "-C", "..", "archive", "--format=zip", commit).Output()
	if err != nil {
		t.Skipf("there is no git history with commit %s here: %v", commit, err)
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	noError(t, err)
	source, folder := t.TempDir(), t.TempDir()
	noError(t, os.CopyFS(source, files))
	build := exec.Command("go", "build", "-C", source, "-buildvcs=false", "-o", folder, "./cmd/udmsend", "./cmd/udmrecv")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", commit, err, output)
	}
	return folder
}

// from returns an adjustment that takes a command from another folder.
func from(folder string) func(*exec.Cmd) {
	return func(cmd *exec.Cmd) { cmd.Path = filepath.Join(folder, filepath.Base(cmd.Path)) }
}

// newTreeScene has a folder of large, small, empty and compressible files to send.
func newTreeScene(t *testing.T, download bool) *scene {
	s := newScene(t, download)
	for i, size := range []int{2 * mib, 0, 1, 30_000, 2 * mib} {
		s.addFile(fmt.Sprintf("tree/%d/file", i), size)
	}
	s.sendArgs = []string{filepath.Join(s.from, "tree")}
	noError(t, os.WriteFile(filepath.Join(s.from, "tree/text"), bytes.Repeat([]byte("text "), blockSize), 0o600))
	return s
}

func TestReleasesWorkWithTodaysCommands(t *testing.T) {
	t.Parallel()
	for _, commit := range releases {
		inParallel(t, commit, func(t *testing.T) {
			released := from(buildRelease(t, commit))
			inParallel(t, "transfer", func(t *testing.T) { testReleasedEnd(t, released) })
			inParallel(t, "queue", func(t *testing.T) { testReleasedCallerWaitsItsTurn(t, released) })
			inParallel(t, "savings", func(t *testing.T) { testReleasedEndGetsHolesAndLinksTheOldWay(t, released) })
			inParallel(t, "resume", func(t *testing.T) { testReleasedPartialFiles(t, released) })
			inParallel(t, "checks", func(t *testing.T) { testReleasedSendersChecksAreAligned(t, released) })
			if commit != firstRelease {
				inParallel(t, "moving", func(t *testing.T) { testReleasedEndMovesFiles(t, released) })
				inParallel(t, "record", func(t *testing.T) { testReleasedRecordIsTakenOver(t, released) })
				return
			}
			inParallel(t, "keep going", func(t *testing.T) { testReleasedReceiverCannotLeaveOut(t, released) })
			inParallel(t, "mirror", func(t *testing.T) { testReleasedMirror(t, released) })
			inParallel(t, "outbox", func(t *testing.T) { testReleasedReceiverGetsAnOutboxButNoCustody(t, released) })
		})
	}
}

// One end is the released one, and a link dies on the way.
func testReleasedEnd(t *testing.T, released func(*exec.Cmd)) {
	eitherEnd(t, func(t *testing.T, download, sender bool) {
		s := newTreeScene(t, download)
		if sender {
			s.adjustSender = released
		} else {
			s.adjustReceiver = released
		}
		s.connect(4)
		for _, relay := range s.relays {
			s.untilCarried(128*kib, relay)
		}
		s.relays[0].SetState(emulator.Down)
		_, received := s.succeeds()
		checkAllTookPart(t, received, 4)
	})
}

func testReleasedEndGetsHolesAndLinksTheOldWay(t *testing.T, released func(*exec.Cmd)) {
	for _, sender := range []bool{false, true} {
		s := newSavingScene(t, false, 8*mib)
		if sender {
			s.adjustSender = released
		} else {
			s.adjustReceiver = released
		}
		s.connect(1)
		s.succeeds()
	}
}

func testReleasedReceiverCannotLeaveOut(t *testing.T, released func(*exec.Cmd)) {
	s := newLiveScene(t, false)
	s.adjustReceiver, s.sendArgs = released, append(s.sendArgs, "--keep-going", filepath.Join(s.from, "missing"))
	s.meanwhile(func() { noError(t, os.Remove(filepath.Join(s.from, "t/c-vanishes"))) })
	s.bothFail(6, "too old for --keep-going")
	s.checkAbsent("t")

	s.connect(2) // what the scan leaves out needs no help from the receiver
	s.receiver.succeeds()
	s.sender.fails(5, "all arrived but one")
	s.checkSame()
}

func testReleasedCallerWaitsItsTurn(t *testing.T, released func(*exec.Cmd)) {
	s := newScene(t, false)
	s.listen("--serve", "--verbose")
	var holders []*process
	var finishes []func()
	for i := range 8 {
		holder, finish := s.trickle(fmt.Sprint("holder", i))
		holders, finishes = append(holders, holder), append(finishes, finish)
	}
	s.adjustSender = released
	ninth := s.send(s.addFile(fileName, 100*kib))
	ninth.until("it has been turned away", func() bool { return s.listener.holds("waits for its turn") })
	for _, finish := range finishes {
		finish()
	}
	for _, sender := range append(holders, ninth) {
		sender.succeeds()
	}
	s.checkSame()
}

// The released commands are killed, and today's go on from all that they recorded.
func testReleasedPartialFiles(t *testing.T, released func(*exec.Cmd)) {
	for name, prepare := range map[string]func(*testing.T) *scene{
		fileName: func(t *testing.T) *scene { return newFileScene(t, false, 4*mib) },
		"tree":   func(t *testing.T) *scene { return newTreeScene(t, true) },
	} {
		inParallel(t, name, func(t *testing.T) {
			s := prepare(t)
			s.adjustSender, s.adjustReceiver = released, released
			s.connect(2)
			recorded := s.killBothAt(1536*kib, name)
			s.adjustSender, s.adjustReceiver = nil, nil
			s.connect(2)
			s.resumes(recorded, recorded)
		})
	}
}

// The receiver has an older form of a tree with holes, in which the files lie at odd offsets.
func testReleasedSendersChecksAreAligned(t *testing.T, released func(*exec.Cmd)) {
	s := newScene(t, false)
	s.link.Rate = 100
	for i := range 30 {
		s.addFile(fmt.Sprint("t/", i), 1+i*i*41)
	}
	sparse, err := os.OpenFile(s.addFile("t/5", 70_001), os.O_WRONLY, 0)
	noError(t, err)
	_, err = sparse.WriteAt(noise("tail", 30_003), 500_000)
	noError(t, errors.Join(err, sparse.Truncate(900_001), sparse.Close()))
	s.sendArgs, s.receiveArgs = []string{"-k", "3", "--symbol-size", "100", filepath.Join(s.from, "t")}, append(s.receiveArgs, "--overwrite")
	s.connect(1)
	s.succeeds()
	flipByte(t, filepath.Join(s.to, "t/5"), 300_000)
	noError(t, errors.Join(os.Truncate(filepath.Join(s.to, "t/20"), 777), os.Remove(filepath.Join(s.to, "t/11"))))
	s.adjustSender = released
	s.connect(1)
	s.succeeds()
}

func testReleasedEndMovesFiles(t *testing.T, released func(*exec.Cmd)) {
	for _, sender := range []bool{false, true} {
		s := newOutboxScene(t, 1, "--remove-sent")
		if s.listener.kill(); sender {
			s.adjustSender = released
		} else {
			s.adjustReceiver = released
		}
		s.connect(1)
		s.drop("sub/a", 9)
		s.untilEmpty()
		s.untilArrived("sub/a", 9)
		if warned := strings.Contains(fmt.Sprint(s.sender.first("done").Warnings), "do not give it --overwrite"); warned == sender {
			t.Errorf("the sender says %q", s.sender.first("done").Warnings)
		}
	}
}

// One of the two files is out of sight at the first start, as behind a mount that is late.
func testReleasedRecordIsTakenOver(t *testing.T, released func(*exec.Cmd)) {
	s := newOutboxScene(t, 1)
	s.drop("a", 9)
	s.drop("late/b", 9)
	s.adjustSender = released
	s.dial()
	s.untilArrived("a", 9)
	s.untilArrived("late/b", 9)
	s.sender.until("both are done", func() bool { return s.sender.filesDone() == 2 })
	late, away := filepath.Join(s.from, "out", "late"), filepath.Join(s.from, "away")
	s.adjustSender = nil
	for _, move := range [][2]string{{late, away}, {away, late}} {
		s.sender.signal(syscall.SIGTERM)
		s.sender.exitCode()
		noError(t, os.Rename(move[0], move[1]))
		if e := s.dial().first("watching"); e.Files != 0 {
			t.Fatalf("%d files are sent again", e.Files)
		}
	}
}
