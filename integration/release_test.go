package integration

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
)

// releases are the commits whose wire and files today's commands must understand.
var releases = []string{release01, release02}

const release01, release02 = "d654eba", "bf58c08"

// buildRelease returns a folder with the commands of a commit. A commit never changes, so
// its commands are kept in the user's cache folder for later runs.
func buildRelease(t *testing.T, commit string) string {
	cache, err := os.UserCacheDir()
	if cache = filepath.Join(cache, "udm-tests"); err != nil || os.MkdirAll(cache, 0o700) != nil {
		cache = t.TempDir()
	}
	folder := filepath.Join(cache, strings.Join([]string{commit, runtime.Version(), runtime.GOOS, runtime.GOARCH}, "-"))
	if _, err := os.Stat(folder); err == nil {
		return folder
	}
	archive, err := exec.Command("git", "-C", "..", "archive", "--format=zip", commit).Output()
	if err != nil {
		t.Skipf("there is no git history with commit %s here: %v", commit, err)
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	noError(t, err)
	source := t.TempDir()
	noError(t, os.CopyFS(source, files))
	unfinished, err := os.MkdirTemp(cache, "unfinished")
	noError(t, err)
	defer func() { _ = os.RemoveAll(unfinished) }()
	noError(t, harness.Build(t.Context(), harness.Target{Source: source}, unfinished))
	if err := os.Rename(unfinished, folder); !errors.Is(err, fs.ErrExist) { // another run may have been quicker
		noError(t, err)
	}
	return folder
}

// from returns an adjustment that takes a command from another folder.
func from(folder string) func(*exec.Cmd) {
	return func(cmd *exec.Cmd) { cmd.Path = filepath.Join(folder, filepath.Base(cmd.Path)) }
}

// newTreeSetup has a folder of large, small, empty and compressible files to send.
func newTreeSetup(t *testing.T, download bool) *harness.CommandSetup {
	s := harness.NewCommandSetup(t, download)
	for i, size := range []int{2 * mib, 0, 1, 30_000, 2 * mib} {
		s.AddFile(fmt.Sprintf("tree/%d/file", i), size)
	}
	s.SendArgs = []string{filepath.Join(s.From, "tree")}
	noError(t, os.WriteFile(filepath.Join(s.From, "tree/text"), bytes.Repeat([]byte("text "), blockSize), 0o600))
	return s
}

func TestReleasesWorkWithTodaysCommands(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	t.Parallel()
	for _, commit := range releases {
		harness.InParallel(t, commit, func(t *testing.T) {
			released := from(buildRelease(t, commit))
			harness.InParallel(t, "transfer", func(t *testing.T) { testReleasedEnd(t, released) })
			harness.InParallel(t, "queue", func(t *testing.T) { testReleasedCallerWaitsItsTurn(t, released) })
			harness.InParallel(t, "savings", func(t *testing.T) { testReleasedEndGetsHolesAndLinksTheOldWay(t, released) })
			harness.InParallel(t, "resume", func(t *testing.T) { testReleasedPartialFiles(t, released) })
			harness.InParallel(t, "checks", func(t *testing.T) { testReleasedSendersChecksAreAligned(t, released) })
			harness.InParallel(t, "sync", func(t *testing.T) { testReleasedEndIsKeptInStepTheOldWay(t, released) })
			harness.InParallel(t, "feed", func(t *testing.T) { testReleasedEndIsRefusedAFeed(t, released) })
			harness.InParallel(t, "fleet", func(t *testing.T) { testReleasedSenderReachesAFleetsServer(t, released) })
			harness.InParallel(t, "way back", func(t *testing.T) { testReleasedEndsAreToldOfAListeningOutbox(t, released) })
			harness.InParallel(t, "append", func(t *testing.T) { testReleasedReceiverGetsNoGrowingFile(t, released) })
			if commit != release01 {
				harness.InParallel(t, "moving", func(t *testing.T) { testReleasedEndMovesFiles(t, released) })
				harness.InParallel(t, "record", func(t *testing.T) { testReleasedRecordIsTakenOver(t, released) })
				return
			}
			harness.InParallel(t, "keep going", func(t *testing.T) { testReleasedReceiverCannotLeaveOut(t, released) })
			harness.InParallel(t, "mirror", func(t *testing.T) { testReleasedMirror(t, released) })
			harness.InParallel(t, "outbox", func(t *testing.T) { testReleasedReceiverGetsAnOutboxButNoCustody(t, released) })
		})
	}
}

// One end is the released one, and a link dies on the way.
func testReleasedEnd(t *testing.T, released func(*exec.Cmd)) {
	eitherEnd(t, func(t *testing.T, download, sender bool) {
		s := newTreeSetup(t, download)
		if sender {
			s.AdjustSender = released
		} else {
			s.AdjustReceiver = released
		}
		s.Connect(4)
		for _, relay := range s.Relays { // What a link carries while another is waited for counts too.
			s.UntilCarried(128*kib-s.Carried(relay), relay)
		}
		s.Relays[0].SetState(emulator.Down)
		_, received := s.Succeeds()
		checkAllTookPart(t, received, 4)
	})
}

// Neither --delete nor --dry-run may be ignored. A long list that was offered before goes whole.
func testReleasedEndIsKeptInStepTheOldWay(t *testing.T, released func(*exec.Cmd)) {
	harness.BothWays(t, func(t *testing.T, download bool) {
		for _, flag := range []string{"--delete", "--dry-run"} {
			s := newFileSetup(t, download, 9)
			s.SendArgs, s.AdjustReceiver = append(s.SendArgs, flag), released
			s.Connect(1)
			s.Sender.Fails(1, "too old for "+flag)
			s.CheckAbsent(fileName)

			s = newFileSetup(t, download, 9)
			s.ReceiveArgs, s.AdjustSender = append(s.ReceiveArgs, flag), released
			s.Connect(1)
			s.Receiver.Fails(1, "too old for "+flag)
			s.CheckAbsent(fileName)
		}
	})
	s := harness.NewCommandSetup(t, false)
	for i := range 200 {
		s.AddFile(fmt.Sprint("t/", strings.Repeat("n", 90), i), 200)
	}
	s.SendArgs, s.ReceiveArgs, s.AdjustReceiver = []string{filepath.Join(s.From, "t")}, append(s.ReceiveArgs, "--overwrite"), released
	for size := range 2 {
		s.AddFile("t/edited", 1+size)
		s.Connect(1)
		s.Succeeds()
	}
}

// Whichever end dials, both fail, and the released receiver stores nothing.
func testReleasedEndIsRefusedAFeed(t *testing.T, released func(*exec.Cmd)) {
	harness.BothWays(t, func(t *testing.T, download bool) {
		for _, input := range []string{newFeed(t).inputURL(), "-"} {
			s := harness.NewCommandSetup(t, download)
			s.SendArgs, s.AdjustReceiver = []string{"--latency", generousLatency, input}, released
			s.Connect(1)
			s.Sender.Fails(1, "too old")
			if s.Receiver.ExitCode() == 0 {
				t.Errorf("%s: the released receiver reports success", input)
			}
			s.CheckSame()
		}
		s := newFileSetup(t, download, 9)
		s.ReceiveArgs, s.AdjustSender = []string{"--out", newPlayer(t).url()}, released
		s.Connect(1)
		s.Sender.Fails(1, "datagram")
	})
}

func testReleasedEndGetsHolesAndLinksTheOldWay(t *testing.T, released func(*exec.Cmd)) {
	for _, sender := range []bool{false, true} {
		s := newSavingSetup(t, false, 8*mib)
		if sender {
			s.AdjustSender = released
		} else {
			s.AdjustReceiver = released
		}
		s.Connect(1)
		s.Succeeds()
	}
}

func testReleasedReceiverCannotLeaveOut(t *testing.T, released func(*exec.Cmd)) {
	s := newLiveSetup(t, false)
	s.AdjustReceiver, s.SendArgs = released, append(s.SendArgs, "--keep-going", filepath.Join(s.From, "missing"))
	meanwhile(s, func() { noError(t, os.Remove(filepath.Join(s.From, "t/c-vanishes"))) })
	bothFail(s, 6, "too old for --keep-going")
	s.CheckAbsent("t")

	s.Connect(2) // what the scan leaves out needs no help from the receiver
	s.Receiver.Succeeds()
	s.Sender.Fails(5, "1 item was left out")
	s.CheckSame()
}

func testReleasedCallerWaitsItsTurn(t *testing.T, released func(*exec.Cmd)) {
	s := harness.NewCommandSetup(t, false)
	s.Listen("--serve", "--max-transfers", "1", "--verbose")
	holder, finish := startTrickle(s, "holder")
	s.AdjustSender = released
	waiter := sendFile(s, s.AddFile(fileName, 100*kib))
	waiter.Until("its lane is held", func() bool { return strings.Contains(s.Listener.Output(), "a caller waits") })
	finish()
	holder.Succeeds()
	waiter.Succeeds()
	s.CheckSame()
}

// The released commands are killed, and today's go on from all that they recorded.
func testReleasedPartialFiles(t *testing.T, released func(*exec.Cmd)) {
	for name, prepare := range map[string]func(*testing.T) *harness.CommandSetup{
		fileName: func(t *testing.T) *harness.CommandSetup { return newFileSetup(t, false, 4*mib) },
		"tree":   func(t *testing.T) *harness.CommandSetup { return newTreeSetup(t, true) },
	} {
		harness.InParallel(t, name, func(t *testing.T) {
			s := prepare(t)
			s.AdjustSender, s.AdjustReceiver = released, released
			s.Connect(2)
			recorded := killBothAt(s, 1536*kib, name)
			s.AdjustSender, s.AdjustReceiver = nil, nil
			finishQuickly(s, 2)
			resumes(s, recorded, recorded)
		})
	}
}

// The receiver has an older form of a tree with holes, in which the files lie at odd offsets.
func testReleasedSendersChecksAreAligned(t *testing.T, released func(*exec.Cmd)) {
	s := harness.NewCommandSetup(t, false)
	s.Link.Rate = 100
	for i := range 30 {
		s.AddFile(fmt.Sprint("t/", i), 1+i*i*41)
	}
	sparse, err := os.OpenFile(s.AddFile("t/5", 70_001), os.O_WRONLY, 0)
	noError(t, err)
	_, err = sparse.WriteAt(harness.Noise("tail", 30_003), 500_000)
	noError(t, errors.Join(err, sparse.Truncate(900_001), sparse.Close()))
	s.SendArgs, s.ReceiveArgs = []string{"-k", "3", "--symbol-size", "100", filepath.Join(s.From, "t")}, append(s.ReceiveArgs, "--overwrite")
	s.Connect(1)
	s.Succeeds()
	flipByte(t, filepath.Join(s.To, "t/5"), 300_000)
	noError(t, errors.Join(os.Truncate(filepath.Join(s.To, "t/20"), 777), os.Remove(filepath.Join(s.To, "t/11"))))
	s.AdjustSender = released
	s.Connect(1)
	s.Succeeds()
}

func testReleasedEndMovesFiles(t *testing.T, released func(*exec.Cmd)) {
	for _, sender := range []bool{false, true} {
		s := newOutboxSetup(t, 1, "--remove-sent")
		if s.Listener.Kill(); sender {
			s.AdjustSender = released
		} else {
			s.AdjustReceiver = released
		}
		s.Connect(1)
		dropFile(s, "sub/a", 9)
		untilEmpty(s)
		untilArrived(s, "sub/a", 9)
		if warned := strings.Contains(fmt.Sprint(s.Sender.First("done").Warnings), "do not give it --overwrite"); warned == sender {
			t.Errorf("the sender says %q", s.Sender.First("done").Warnings)
		}
	}
}

// One of the two files is out of sight at the first start, as behind a mount that is late.
func testReleasedRecordIsTakenOver(t *testing.T, released func(*exec.Cmd)) {
	s := newOutboxSetup(t, 1)
	dropFile(s, "a", 9)
	dropFile(s, "late/b", 9)
	s.AdjustSender = released
	s.Dial()
	untilArrived(s, "a", 9)
	untilArrived(s, "late/b", 9)
	s.Sender.Until("both are done", func() bool { return filesDone(s.Sender) == 2 })
	late, away := filepath.Join(s.From, "out", "late"), filepath.Join(s.From, "away")
	s.AdjustSender = nil
	for _, move := range [][2]string{{late, away}, {away, late}} {
		s.Sender.Signal(syscall.SIGTERM)
		s.Sender.ExitCode()
		noError(t, os.Rename(move[0], move[1]))
		if e := s.Dial().First("watching"); e.Files != 0 {
			t.Fatalf("%d files are sent again", e.Files)
		}
	}
}
