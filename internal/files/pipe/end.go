package pipe

import (
	"context"
	"io"
	"os"
	"time"
)

// The wait for a signal is made of several sleeps. A single sleep could pass while this
// process is not running, and would then end before the signal is delivered.
const signalWaits, signalWait = 5, 20 * time.Millisecond

// ConfirmEnd is called at the end of a stream, and fails if ctx ends just after it. Ctrl-C
// reaches the program that writes a pipe together with the one that reads it. The writer's
// death looks like the end of its data, and may show before the reader's own signal does.
func ConfirmEnd(ctx context.Context, source io.Reader) error {
	for i := 0; i < signalWaits && ctx.Err() == nil && isFromProcess(source); i++ {
		time.Sleep(signalWait)
	}
	return ctx.Err()
}

func isFromProcess(source io.Reader) bool {
	switch source := source.(type) {
	case *Named, *Command:
		return true
	case *os.File:
		info, err := source.Stat()
		return err != nil || !info.Mode().IsRegular()
	}
	return false
}
