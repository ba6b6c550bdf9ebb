// Package outbox watches folders, and keeps sending the files that appear in them. Each batch of
// files is an ordinary transfer. The steps are in these files:
//
//   - options.go checks the folders and patterns.
//   - schedule.go decides which paths to scan and when, from notifications and a timer.
//   - scan.go passes the files that it finds to the backlog, which decides what is sent next.
//   - growing.go picks out the files that are sent as they grow, and cursors.go has their offsets.
//   - attempt.go sends a batch, and deletes its files if that was asked for.
//   - finish.go enters what has arrived in the record, which is kept for the next run.
//
// An outbox dials its receiver, or else listens and has one folder for each; see serve.go.
//
// One goroutine owns all state, and a second runs the current attempt. System calls on the watched
// folders run on further goroutines, because they may hang; see hungcalls.go.
package outbox

import (
	"context"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/outbox/backlog"
	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// These kinds of event are added to those of transport. The outbox numbers its transfers, and each
// ends with transport.EventDone, transport.EventError or EventPaused.
const (
	// EventWatching comes once, after the first scan. Status.Files is how many files are to be sent.
	EventWatching transport.EventKind = "watching"
	// EventPaused says that a transfer is set aside for a more urgent file.
	EventPaused transport.EventKind = "paused"
)

const maxWarnings = 100

// A SendFunc is transport.Send, or a function that stands in for it.
type SendFunc func(context.Context, transport.Config, transport.Source) (transport.Status, error)

type outbox struct {
	settings
	config    transport.Config
	send      SendFunc
	backlog   *backlog.Backlog
	schedule  *scanSchedule
	scanned   scanState
	hung      hungCalls
	record    *record
	cursors   *cursors
	restless  restlessFiles
	rewrites  map[backlog.Key]int // how often in a row each growing file was sent from its start
	nextRound time.Time           // of the growing files
	found     []foundFile         // by the scan that is under way

	// recipient is set if the receiver calls. Nothing is then started until it waits.
	recipient   *session.Recipient
	transferred chan struct{} // signalled after each transfer

	attempt   *attempt // nil between transfers
	transfers int
	gaugeDue  time.Time  // see updateGauge
	emitting  sync.Mutex // keeps calls of OnEvent from overlapping
	// warnings are held until no transfer is running.
	warnings        []error
	warnedOfHolding bool
}

// open checks the settings and runs the first scan. The caller must call run.
func open(ctx context.Context, config transport.Config, o Options, send SendFunc, h *hub) (*outbox, error) {
	checked, err := o.check(config)
	if err != nil {
		return nil, err
	}
	b := &outbox{settings: checked, config: config, send: send, backlog: backlog.New(len(checked.folders))}
	b.recipient, b.transferred = wiring.Of(&config).Recipient, make(chan struct{}, 1)
	b.schedule = newScanSchedule(h, b.folders, b.warn)
	b.hung = hungCalls{returned: make(map[backlog.Key]chan struct{}), timeout: minCallTimeout}
	b.record, b.cursors, b.restless = b.openRecord(b.warn), b.openCursors(b.warn), make(restlessFiles)
	b.rewrites = make(map[backlog.Key]int)
	b.rescan(ctx, true)
	return b, nil
}

// Run dials and sends until ctx ends, and fails only for settings that cannot work.
func Run(ctx context.Context, config transport.Config, o Options, send SendFunc) error {
	h, fields := newHub(), wiring.Of(&config)
	defer h.close()
	fields.Accounts, fields.Pool = new(quota.Accounts), new(paths.Pool)
	defer fields.Pool.Close()
	b, err := open(ctx, config, o, send, h)
	if err != nil {
		return err
	}
	b.emit(transport.Event{Kind: EventWatching, Status: transport.Status{Files: b.backlog.Unsent()}})
	idle, stop := context.WithCancel(ctx)
	var calling sync.WaitGroup
	defer calling.Wait()
	defer stop()
	calling.Go(func() { callIn(idle, config, send, o, b.transferred) })
	return b.run(ctx)
}

func (b *outbox) run(ctx context.Context) (err error) {
	defer b.close()
	for ctx.Err() == nil && err == nil {
		err = b.step(ctx)
	}
	if b.attempt != nil {
		<-b.attempt.done
		_ = b.finishAttempt() // the interruption is the error to report
	}
	b.flushWarnings()
	if err != nil {
		return err
	}
	return fault.Interrupted.Wrap(ctx.Err())
}

func (b *outbox) close() {
	b.Gauge.set(b, reading{})
	b.schedule.close()
	for local := range b.scanned.subfolders {
		b.schedule.unwatch(local)
	}
}

// step does what is due, and then waits for a timer, a notification or the end of the attempt.
func (b *outbox) step(ctx context.Context) error {
	b.scanDue(ctx)
	b.record.save()
	b.cursors.save()
	now := time.Now()
	var done, arrived <-chan struct{}
	var batch *backlog.Batch
	if b.attempt == nil {
		if b.flushWarnings(); b.recipient == nil || b.recipient.Waits() {
			b.start(ctx, now)
		} else {
			arrived = b.recipient.Arrived
		}
	} else if b.backlog.Overtaken(now, b.attempt.batch) {
		b.attempt.cancel(errOvertaken)
	}
	if b.attempt != nil {
		done, batch = b.attempt.done, b.attempt.batch
	}
	timer := time.NewTimer(time.Until(b.updateGauge(b.backlog.Wake(now, batch, b.schedule.wake()))))
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	case <-b.schedule.wakeup:
	case <-arrived:
	case <-done:
		select {
		case b.transferred <- struct{}{}:
		default:
		}
		return b.finishAttempt()
	}
	return nil
}

func (b *outbox) emit(e transport.Event) {
	b.emitting.Lock()
	defer b.emitting.Unlock()
	if b.config.OnEvent != nil {
		b.config.OnEvent(e)
	}
}

func (b *outbox) warn(err error) {
	if len(b.warnings) < maxWarnings {
		b.warnings = append(b.warnings, err)
	}
}

func (b *outbox) flushWarnings() {
	for _, err := range b.warnings {
		b.emit(transport.Event{Kind: transport.EventWarning, Err: err})
	}
	b.warnings = nil
}
