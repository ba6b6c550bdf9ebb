package integration

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
)

// A logWriter keeps a log open, as a program does.
type logWriter struct {
	t        *testing.T
	path     string
	file     *os.File
	versions [][]byte // the last is the open file's
}

func newLogWriter(t *testing.T, path string) *logWriter {
	w := &logWriter{t: t, path: path}
	w.open()
	t.Cleanup(func() { noError(t, w.file.Close()) })
	return w
}

func (w *logWriter) open() {
	var err error
	w.file, err = os.OpenFile(w.path, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	noError(w.t, err)
	w.versions = append(w.versions, nil)
	w.write(50)
}

func (w *logWriter) write(size int) {
	current := &w.versions[len(w.versions)-1]
	data := harness.Noise(fmt.Sprint(len(w.versions), len(*current)), size)
	_, err := w.file.Write(data)
	noError(w.t, err)
	*current = append(*current, data...)
}

func (w *logWriter) rotate() {
	noError(w.t, errors.Join(w.file.Close(), os.Rename(w.path, fmt.Sprint(w.path, ".", len(w.versions)))))
	w.open()
}

func (w *logWriter) truncate() {
	noError(w.t, w.file.Truncate(0))
	w.versions = append(w.versions, nil)
	w.write(50)
}

// isIn reports whether a folder holds each version once. It fails the test if a file there is not
// the beginning of a version.
func (w *logWriter) isIn(folder string) bool {
	var copies [][]byte
	for _, name := range filesIn(folder) {
		if data, err := os.ReadFile(filepath.Join(folder, name)); err == nil && !strings.Contains(name, ".udm-") {
			if copies = append(copies, data); !slices.ContainsFunc(w.versions, func(v []byte) bool { return bytes.HasPrefix(v, data) }) {
				w.t.Fatalf("%s is no beginning of the log", name)
			}
		}
	}
	slices.SortFunc(copies, bytes.Compare)
	return slices.EqualFunc(copies, slices.SortedFunc(slices.Values(w.versions), bytes.Compare), bytes.Equal)
}

func TestAppendOnTheWayBack(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, true)
	w := newLogWriter(t, filepath.Join(s.From, "a.log"))
	s.SendArgs = []string{"--watch", "--settle", "20ms", "--append", "*.log", "--remove-sent", "--state", t.TempDir(), s.From}
	s.ReceiveArgs = append(s.ReceiveArgs, "--serve")
	s.Connect(1)
	for _, step := range []func(){func() {}, func() { w.write(9); w.rotate() }, w.truncate} {
		step()
		s.Sender.Until("the log arrives", func() bool { return w.isIn(s.To) })
	}
}

func TestAppendLosesNothingWhileEndsAreKilled(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	for seed := range *seeds {
		harness.InParallel(t, fmt.Sprint(seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 0))
			s := newOutboxSetup(t, 2, "--append", "*.log", "--remove-sent", "--timeout", "3s")
			w := newLogWriter(t, filepath.Join(s.From, "out", "a.log"))
			s.Dial()
			for range 80 {
				w.write([]int{10, 100, 20 * kib, 600 * kib}[r.IntN(4)])
				time.Sleep(time.Duration(r.IntN(250)) * time.Millisecond)
				w.isIn(s.To)
				switch r.IntN(12) {
				case 0, 1:
					s.Sender.Kill()
					s.Dial()
				case 2:
					s.Receiver.Kill()
					s.Listen()
				case 3:
					w.rotate()
				case 4: // what has not been sent by then is lost, as with any other program
					s.Sender.Until("the log arrives", func() bool { return w.isIn(s.To) })
					w.truncate()
				}
			}
			s.Sender.Until("only the open log is left", func() bool { return w.isIn(s.To) && len(filesIn(s.From)) == 1 })
		})
	}
}

func testReleasedReceiverGetsNoGrowingFile(t *testing.T, released func(*exec.Cmd)) {
	s := harness.NewCommandSetup(t, false)
	dropFile(s, "a.log", 9)
	dropFile(s, "b", 9)
	s.SendArgs = []string{"--watch", "--settle", "0", "--append", "*.log", "--state", t.TempDir(), filepath.Join(s.From, "out")}
	s.AdjustReceiver, s.ReceiveArgs = released, append(s.ReceiveArgs, "--serve")
	s.Connect(1)
	if e := s.Sender.First("error"); !strings.Contains(e.Message, "too old for --append") {
		t.Errorf("%+v", e)
	}
	untilArrived(s, "b", 9)
	s.CheckAbsent("out/a.log")
}
