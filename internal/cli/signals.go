package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

// secondSignalDelay is how long a clean stop may run before a second signal ends the process.
// timeout(1) signals a process and then its group, so one request can arrive as two signals.
const secondSignalDelay = 200 * time.Millisecond

// errTerminated stands for SIGTERM or SIGHUP, which come from the system and not from a person.
var errTerminated = fmt.Errorf("%w by", errInterrupted)

// ignoreBrokenPipes turns a closed standard output into an error from Write, which can be
// reported to the other end. By default SIGPIPE would kill the process. The signal is caught
// and dropped, because child processes would inherit the effect of signal.Ignore.
func ignoreBrokenPipes() { signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) }

// watchSignals returns a context that the first SIGINT, SIGTERM or SIGHUP ends. A
// second signal ends the process, unless that is SIGHUP, which a closing terminal repeats.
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
		time.Sleep(secondSignalDelay)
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

// stopCause returns the error to report for a command that runs until a signal stops it.
func stopCause(ctx context.Context) error {
	if cause := context.Cause(ctx); !errors.Is(cause, errTerminated) {
		return cause
	}
	return nil
}

// outcome returns the error to report for a transfer that a signal may have interrupted.
func (o *options) outcome(ctx context.Context, status transport.Status, err error) error {
	cause := context.Cause(ctx)
	endless := o.keepsRunning() || o.isDatagramFeed() || status.Feed.Datagrams
	switch {
	case cause == nil:
		return err
	case fault.KindOf(err) == fault.Storage:
		return err // Progress may not have been saved, so promise nothing.
	case endless:
		return stopCause(ctx)
	case session.Delivered(err):
		return err // The signal came too late to matter.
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
