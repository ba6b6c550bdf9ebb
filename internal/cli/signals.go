package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

// echoWindow is the least time that a clean stop gets. timeout(1) signals a
// process and then its group, so one request can arrive as two signals.
const echoWindow = 200 * time.Millisecond

// errTerminated is matched when the system, and not a person, ends the process.
var errTerminated = fmt.Errorf("%w by", errInterrupted)

// ignoreBrokenPipes turns a closed standard output into an error from Write,
// which can be told to the other end. By default it kills the process. The signal is
// caught and dropped, because a command that this one runs would inherit signal.Ignore.
func ignoreBrokenPipes() { signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) }

// watchSignals returns a context that the first SIGINT, SIGTERM or SIGHUP ends. A
// second ends the process, unless it is SIGHUP, which a closing terminal repeats.
func watchSignals() (ctx context.Context, stop func()) {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // Notify would undo nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	ctx, cancel := context.WithCancelCause(context.Background())
	go func() {
		switch <-signals {
		case syscall.SIGTERM:
			cancel(fmt.Errorf("%w SIGTERM", errTerminated))
		case syscall.SIGHUP:
			cancel(fmt.Errorf("%w SIGHUP", errTerminated))
		}
		cancel(errInterrupted)
		time.Sleep(echoWindow)
		for again := range signals {
			if again != syscall.SIGHUP {
				os.Exit(exitInterrupted)
			}
		}
	}()
	return ctx, func() {
		signal.Stop(signals)
		close(signals)
	}
}

// outcome says what the result of a transfer means, given any signal.
func (o *options) outcome(ctx context.Context, status transport.Status, err error) error {
	cause := context.Cause(ctx)
	switch {
	case cause == nil:
		return err
	case fault.KindOf(err) == fault.Storage:
		return err // Progress may not have been saved, so promise nothing.
	case o.keepsRunning() && errors.Is(cause, errTerminated):
		return nil
	case o.keepsRunning():
		return cause
	case err == nil:
		return nil // The signal came too late to matter.
	case status.Name == "":
		return cause // Nothing had started.
	case o.isPipe() || status.Total < 0:
		return fmt.Errorf("%w; a pipe cannot resume, so it must start over", cause)
	case o.usesSSH():
		return fmt.Errorf("%w; run the same command again to resume", cause)
	default:
		return fmt.Errorf("%w; run both commands again to resume", cause)
	}
}
