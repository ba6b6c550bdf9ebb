package outbox

import (
	"context"
	"errors"
	"math"
	"path"
	"time"

	"github.com/udmtransfer/udm/internal/outbox/backlog"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

var errOvertaken = errors.New("a more urgent file is ready")

// An attempt is the transfer of one batch.
type attempt struct {
	batch  *backlog.Batch
	number int
	ctx    context.Context
	cancel context.CancelCauseFunc
	done   chan struct{}

	// These belong to the transfer until it is done.
	delivered bool
	leftOut   map[string]bool // paths within the folder
	status    transport.Status
	err       error
}

// start begins the next transfer, if there is anything to send.
func (b *outbox) start(ctx context.Context, now time.Time) {
	for batch := b.backlog.Next(now); batch != nil; batch = b.backlog.Next(now) {
		b.lookAgain(ctx, batch) // a change may not have been notified
		if files, more := b.backlog.Files(batch); len(files) > 0 {
			source := b.Source
			source.Paths, source.Exclude, source.KeepGoing, source.More = b.folders[batch.Folder:][:1], nil, true, more
			for _, f := range files {
				source.Only = append(source.Only, f.Path)
			}
			b.launch(ctx, batch, source)
			return
		}
	}
}

func (b *outbox) lookAgain(ctx context.Context, batch *backlog.Batch) {
	files, _ := b.backlog.Files(batch)
	for _, f := range files {
		b.look(ctx, f.Key)
	}
}

func (b *outbox) launch(ctx context.Context, batch *backlog.Batch, source transport.Source) {
	b.transfers++
	a := &attempt{batch: batch, number: b.transfers, done: make(chan struct{}), leftOut: make(map[string]bool)}
	a.ctx, a.cancel = context.WithCancelCause(ctx)
	config := b.config
	if config.Timeout == math.MaxInt64 {
		config.Timeout = 0 // the outbox never gives up, but must start again to get past a hang
	}
	config.OnEvent = func(e transport.Event) { b.emit(a.observe(e)) }
	b.attempt = a
	go func() {
		defer close(a.done)
		a.status, a.err = b.send(a.ctx, config, source)
	}()
}

func (a *attempt) observe(e transport.Event) transport.Event {
	switch e.Kind {
	case transport.EventDone, transport.EventPartial:
		a.delivered = true
	case transport.EventLeftOut:
		a.leftOut[withinFolder(e.Path)] = true
	}
	if e.Transfer != 0 {
		e.Transfer = a.number
	}
	return e
}

// isLeftOut reports whether a file was, by itself or with a folder around it.
func (a *attempt) isLeftOut(file string) bool {
	for !a.leftOut[file] && file != "." {
		file = path.Dir(file)
	}
	return a.leftOut[file]
}

// conclude takes the outcome of the attempt, which is done.
func (b *outbox) conclude() error {
	a, now := b.attempt, time.Now()
	b.attempt = nil
	defer a.cancel(nil)
	event := transport.Event{Kind: transport.EventError, Transfer: a.number, Status: a.status, Err: a.err}
	switch kind := fault.KindOf(a.err); {
	case a.delivered && b.record == nil:
		b.lookAgain(context.Background(), a.batch) // what is still there has failed
		b.backlog.Delivered(now, a.batch, func(string) bool { return true })
	case a.delivered:
		b.record.add(b.backlog.Delivered(now, a.batch, a.isLeftOut), b.backlog)
	case kind == fault.Usage:
		return a.err
	case kind == fault.Interrupted && context.Cause(a.ctx) == errOvertaken:
		b.backlog.SetAside(a.batch)
		event.Kind, event.Err = EventPaused, nil
	default:
		b.backlog.Failed(now, a.batch, kind == fault.Storage || kind == fault.Integrity || kind == fault.Refused)
	}
	if a.err != nil {
		b.emit(event)
	}
	return nil
}
