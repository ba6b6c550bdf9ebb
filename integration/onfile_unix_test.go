//go:build unix

package integration

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
)

func linesIn(path string) []string {
	content, _ := os.ReadFile(path) // It may not exist yet.
	return strings.Split(string(content), "\n")[:strings.Count(string(content), "\n")]
}

// The receiver is killed among its renames and among its commands. With an odd seed, the command
// takes its file away, and otherwise the sender finds that file present when it offers it again.
func TestTheCommandRunsForEveryFileDespiteKills(t *testing.T) {
	t.Parallel()
	for seed := range 2 * *seeds {
		harness.InParallel(t, fmt.Sprint("seed ", seed), func(t *testing.T) {
			const count = 30
			s, random := harness.NewCommandSetup(t, false), rand.New(rand.NewPCG(seed, 0))
			var names []string
			for i := range count {
				names = append(names, fmt.Sprintf("box/%02d", count-i))
				path := s.AddFile(names[i], 100)
				noError(t, os.Chtimes(path, time.Time{}, time.Unix(int64(1e9+i), 0)))
			}
			log := filepath.Join(t.TempDir(), "log")
			command := fmt.Sprintf(`test -s "$UDM_FILE" && echo "box/${UDM_FILE##*/}" >>%q`, log)
			if seed%2 == 1 {
				command += ` && rm -f "$UDM_FILE"`
			}
			s.SendArgs, s.ReceiveArgs = []string{filepath.Join(s.From, "box")}, append(s.ReceiveArgs, "--on-file", command)
			s.Link.Rate = 50
			for kills := range 4 {
				runs := len(linesIn(log)) + 1 + random.IntN(count/3)
				s.Connect(1)
				for deadline := time.Now().Add(harness.HangLimit); !s.Receiver.HasExited() && time.Now().Before(deadline); time.Sleep(50 * time.Microsecond) {
					if len(linesIn(log)) >= runs || kills == 0 && s.Has(names[runs%count]) {
						break
					}
				}
				s.Receiver.Kill()
				s.Sender.Kill()
			}
			if s.Listen(); seed%2 == 1 { // A file that is taken away while it is compared fails the transfer.
				s.Receiver.Until("the files that had arrived are gone", func() bool { return len(filesIn(filepath.Join(s.To, "box"))) == 0 })
			}
			s.NewLinks(1)
			s.Dial()
			s.Receiver.Succeeds()
			var firstRuns []string
			for _, name := range linesIn(log) {
				if !slices.Contains(firstRuns, name) {
					firstRuns = append(firstRuns, name)
				}
			}
			if !slices.Equal(firstRuns, names) {
				t.Errorf("the command ran for %q, want %q", firstRuns, names)
			}
			s.CheckAbsent(".udm-pending")
		})
	}
}

func TestASignalEndsTheCommandAndItsFileIsDoneAgain(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		harness.InParallel(t, signal.String(), func(t *testing.T) { testSignalDuringCommand(t, signal) })
	}
}

func testSignalDuringCommand(t *testing.T, signal syscall.Signal) {
	s, work := newFileSetup(t, false, 5), t.TempDir()
	fifo, log := filepath.Join(work, "fifo"), filepath.Join(work, "log")
	noError(t, syscall.Mkfifo(fifo, 0o600))
	reader, err := os.OpenFile(fifo, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	noError(t, err)
	defer func() { _ = reader.Close() }()

	// The shell claims success, and leaves a child that ignores the signal and holds the FIFO open.
	s.Listen("--serve", "--on-file", fmt.Sprintf(`trap 'exit 0' TERM; (trap '' TERM; exec 3>%q; echo begun >%q; exec sleep 100) & wait`, fifo, log))
	s.NewLinks(1)
	s.Dial().Succeeds()
	s.Receiver.Until("the command runs", func() bool { return len(linesIn(log)) > 0 })
	s.Receiver.Signal(signal)
	if code := s.Receiver.ExitCode(); code != 0 && signal == syscall.SIGTERM {
		t.Errorf("exit code %d", code)
	}
	noError(t, reader.SetReadDeadline(time.Now().Add(time.Minute)))
	if _, err := reader.Read(make([]byte, 1)); os.IsTimeout(err) {
		t.Error("the command's child still runs")
	}

	s.Listen("--serve")
	if warning := s.Receiver.First("warning"); !strings.Contains(warning.Message, "wait for a udmrecv with --on-file") {
		t.Errorf("a receiver with no command warns: %s", warning.Message)
	}
	s.Receiver.Kill()
	s.Listen("--serve", "--on-file", fmt.Sprintf(`echo "$UDM_FILE $UDM_SIZE" >>%q; exit 3`, log))
	if warning := s.Receiver.First("warning"); warning.Path != fileName || !strings.Contains(warning.Message, "exit status 3") {
		t.Errorf("the failure is reported as %+v", warning)
	}
	if got, want := linesIn(log)[1], filepath.Join(s.To, fileName)+" 5"; got != want {
		t.Errorf("the command got %q, want %q", got, want)
	}
}
