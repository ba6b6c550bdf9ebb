package pipe

import (
	"io/fs"
	"os"
	"sync"
	"syscall"
	"time"
)

// A Named reads the pipe at a path. Opening a pipe waits for a writer, so the first Read
// opens it, and that wait counts as a pause in the stream.
type Named struct {
	path   string
	once   sync.Once
	opened chan struct{} // closed once file and err are set
	file   *os.File
	err    error
}

// NewNamed returns a Named, which must be closed.
func NewNamed(path string) *Named { return &Named{path: path, opened: make(chan struct{})} }

func (n *Named) Read(p []byte) (int, error) {
	n.once.Do(func() {
		defer close(n.opened)
		n.file, n.err = os.Open(n.path)
	})
	if n.err != nil {
		return 0, n.err
	}
	return n.file.Read(p)
}

// Close also ends a Read that waits.
func (n *Named) Close() {
	go n.once.Do(func() {
		defer close(n.opened)
		n.err = fs.ErrClosed
	})
	for range 100 {
		select {
		case <-n.opened:
			if n.err == nil {
				_ = n.file.Close() // only ever read
			}
			return
		case <-time.After(10 * time.Millisecond):
		}
		// Only a writer ends the wait of an open.
		if writer, err := os.OpenFile(n.path, os.O_WRONLY|syscall.O_NONBLOCK, 0); err == nil {
			_ = writer.Close() // nothing was written
		}
	}
}
