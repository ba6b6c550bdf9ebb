package cli

import (
	"errors"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/files/pipe"
)

const (
	// outletPatience is how long in all a command that is stopping waits for the reader of an outlet.
	outletPatience = 1500 * time.Millisecond
	// A write that returns within promptWrite has not waited for its reader.
	promptWrite = 20 * time.Millisecond
)

var errNotRead = errors.New("its reader has stopped reading")

// An outlet is standard output or standard error, written a line at a time. A write waits for
// the reader, but not for long once the command is stopping. Goroutines may share it.
type outlet struct {
	file     *os.File
	stopping <-chan struct{}

	mu     sync.Mutex
	waited time.Duration // since the command began to stop
	cut    bool          // the last line has no end, as on a full disk
}

func (o *outlet) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.waited >= outletPatience {
		return 0, errNotRead
	}
	var line []byte // The write may outlast this call, and so needs a copy.
	if o.cut {
		line = []byte("\n")
	}
	line = slices.Concat(line, p)
	var n int
	var err error
	done, abandoned := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		n, err = pipe.WriteWhole(o.file, line, abandoned)
	}()
	if !o.awaitLocked(done) {
		close(abandoned)
		return 0, errNotRead
	}
	if n > 0 {
		o.cut = err != nil
	}
	return min(n, len(p)), err
}

// awaitLocked reports whether a write was done in time.
func (o *outlet) awaitLocked(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	case <-o.stopping:
	}
	began := time.Now()
	select {
	case <-done:
		if took := time.Since(began); took > promptWrite {
			o.waited += took
		}
		return true
	case <-time.After(outletPatience - o.waited):
		o.waited = outletPatience
		return false
	}
}
