package pipe

import (
	"os"
	"time"
)

// atomicWrite is the most that Linux writes to a pipe either whole or not at all.
const atomicWrite = 4096

// WriteWhole writes p to f, so that a process which exits during the call leaves no part of p in
// a pipe. For a long p, that takes waiting until the pipe has room, which closing quit ends. It
// works only on Linux, and up to the largest size that a pipe may be given.
func WriteWhole(f *os.File, p []byte, quit <-chan struct{}) (int, error) {
	for pause := time.Millisecond; len(p) > atomicWrite && !makeRoom(f, len(p)); pause = min(2*pause, 100*time.Millisecond) {
		select {
		case <-quit:
			return 0, os.ErrDeadlineExceeded
		case <-time.After(pause):
		}
	}
	return f.Write(p)
}
