// Package integration runs the built commands over real sockets and emulated links.
package integration

import (
	"flag"
	"os"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

const (
	kib        = 1 << 10
	mib        = 1 << 20
	symbolSize = 4 * kib
	blockSize  = 64 * symbolSize
	fileName   = "data.bin"
)

var seeds = flag.Uint64("seeds", 1, "how many times over to run the tests that kill commands at random")

func TestMain(m *testing.M) {
	harness.SetParallel(8, 3)
	harness.Main(m)
}

// finishQuickly connects again over fast links, for a test that has no more to do in mid-transfer.
func finishQuickly(s *harness.CommandSetup, links int) {
	s.T.Helper()
	s.Link.Rate = 50
	s.Connect(links)
}

// newFileSetup has one incompressible file to send.
func newFileSetup(t *testing.T, download bool, size int) *harness.CommandSetup {
	s := harness.NewCommandSetup(t, download)
	s.SendArgs = []string{s.AddFile(fileName, size)}
	return s
}

// bothFail waits until both ends have failed in the same way, and left no file.
func bothFail(s *harness.CommandSetup, code int, words string) {
	s.T.Helper()
	s.Sender.Fails(code, words)
	s.Receiver.Fails(code, words)
	s.CheckAbsent(fileName)
}

// flipByte changes one byte of a file, and neither its size nor its time.
func flipByte(t *testing.T, path string, offset int64) {
	info, err := os.Stat(path)
	noError(t, err)
	writeAt(t, path, offset, string([]byte{^readAt(t, path, offset, 1)[0]}))
	noError(t, os.Chtimes(path, info.ModTime(), info.ModTime()))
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

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
