// Package outbox keeps sending the files that appear in folders, each batch of them as an
// ordinary transfer.
//
//	options.go   the folders and patterns are checked
//	lookout.go   notifications and rescans say where to look
//	look.go      what is there goes into the backlog, which decides what is next
//	attempt.go   a batch is sent, and removed if that is asked for
//	conclude.go  what has arrived is noted in the record, also for the next run
//
// One goroutine owns all state. Another runs the attempt, while there is one. The calls to
// the watched folders are made by further ones, because they may hang; see hang.go.
package outbox

import (
	"context"
	"time"

	"github.com/udmtransfer/udm/internal/outbox/backlog"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// Further kinds of event. The transfers are numbered, and each ends with one of
// transport.EventDone, transport.EventError and EventPaused.
const (
	// EventWatching comes once, after the first look. Status.Files is how many are to be sent.
	EventWatching transport.EventKind = "watching"
	// EventPaused says that a transfer is set aside for a more urgent file.
	EventPaused transport.EventKind = "paused"
)

const maxWarnings = 100

// A SendFunc is transport.Send, or does what that does.
type SendFunc func(context.Context, transport.Config, transport.Source) (transport.Status, error)

type outbox struct {
	settings
	config    transport.Config
	send      SendFunc
	backlog   *backlog.Backlog
	lookout   *lookout
	view      view
	hangs     hangs
	record    *record
	sightings []sighting // of the look that is under way

	attempt   *attempt // nil between transfers
	transfers int
	// warnings wait for the end of a transfer, because calls of OnEvent never overlap.
	warnings      []error
	toldOfHolding bool
}

// open takes the first look. The caller must close the lookout.
func open(ctx context.Context, config transport.Config, o Options, send SendFunc) (*outbox, error) {
	checked, err := o.check(config)
	if err != nil {
		return nil, err
	}
	wiring.Of(&config).Accounts = new(quota.Accounts)
	b := &outbox{settings: checked, config: config, send: send, backlog: backlog.New(len(checked.folders))}
	b.lookout = newLookout(b.warn)
	b.hangs = hangs{returned: make(map[backlog.Key]chan struct{}), patience: firstPatience}
	b.record = b.openRecord(b.warn)
	b.rescan(ctx, true)
	return b, nil
}

// Run sends until ctx ends, and fails only for settings that cannot work.
func Run(ctx context.Context, config transport.Config, o Options, send SendFunc) error {
	b, err := open(ctx, config, o, send)
	if err != nil {
		return err
	}
	defer b.lookout.close()
	b.emit(transport.Event{Kind: EventWatching, Status: transport.Status{Files: b.backlog.Unsent()}})
	for ctx.Err() == nil && err == nil {
		err = b.step(ctx)
	}
	if b.attempt != nil {
		<-b.attempt.done
		_ = b.conclude() // the interruption says more
	}
	b.flushWarnings()
	if err != nil {
		return err
	}
	return fault.Interrupted.Wrap(ctx.Err())
}

// step does what is due, and then waits for one piece of news.
func (b *outbox) step(ctx context.Context) error {
	b.lookAround(ctx)
	b.record.save()
	now := time.Now()
	var done <-chan struct{}
	var batch *backlog.Batch
	if b.attempt == nil {
		b.flushWarnings()
		b.start(ctx, now)
	} else if b.backlog.Overtaken(now, b.attempt.batch) {
		b.attempt.cancel(errOvertaken)
	}
	if b.attempt != nil {
		done, batch = b.attempt.done, b.attempt.batch
	}
	timer := time.NewTimer(time.Until(b.backlog.Wake(now, batch, b.lookout.wake())))
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	case <-b.lookout.news:
	case <-done:
		return b.conclude()
	}
	return nil
}

func (b *outbox) emit(e transport.Event) {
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
