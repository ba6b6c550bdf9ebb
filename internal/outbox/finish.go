package outbox

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/outbox/backlog"
	"github.com/udmtransfer/udm/internal/send"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

// minPoll is the least time until a file that is open for writing is checked again. A notification
// that the file was closed ends the wait sooner.
const minPoll = time.Second

// finishAttempt handles the outcome of the attempt, whose goroutine must be done.
func (b *outbox) finishAttempt() error {
	a := b.attempt
	b.attempt = nil
	defer a.cancel(nil)
	b.recordFiles(a)
	if len(a.unsent) > 0 {
		b.transfers++
	}
	now, event := time.Now(), transport.Event{Kind: transport.EventError, Transfer: a.number, Status: a.status, Err: a.err}
	overtaken := errors.Is(a.err, fault.Interrupted) && context.Cause(a.ctx) == errOvertaken
	switch kind := fault.KindOf(a.err); {
	case a.delivered:
		b.backlog.Delivered(now, a.batch)
	case a.err == nil:
		b.backlog.Retry(now, a.batch)
	case kind == fault.Usage:
		return a.err
	case errors.Is(a.err, send.ErrNoAppend):
		b.backlog.RetrySome(now, a.batch, func(key backlog.Key) bool {
			_, grows := a.growing[b.local(key)]
			return grows
		})
	case overtaken:
		b.backlog.SetAside(a.batch)
		event.Kind, event.Err = EventPaused, nil
	default:
		b.backlog.Failed(now, a.batch, kind == fault.Storage || kind == fault.Integrity || kind == fault.Refused)
	}
	switch {
	case a.err == nil, overtaken && a.delivered:
	case len(a.unsent) > 0:
		b.emit(event)
	case !errors.Is(a.err, fault.Interrupted):
		b.warnOnce(a.err)
	}
	return nil
}

// recordFiles brings the record up to date, and removes from the batch the files that need nothing
// more for now. The files that remain in the batch have failed.
func (b *outbox) recordFiles(a *attempt) {
	keyOf := func(path string) backlog.Key { return backlog.Key{Folder: a.batch.Folder, Path: path} }
	for _, path := range a.unsent {
		b.record.forget(b.local(keyOf(path)))
	}
	for _, r := range a.receipts {
		b.record.put(b.local(keyOf(r.Path)), r.Stamp, r.Sum, r.Final)
	}
	for _, advance := range a.advances {
		b.advance(keyOf(advance.Path), a.growing[advance.Local()], advance)
	}
	for _, kept := range slices.Concat(a.local.Kept, a.removed.Kept) {
		if errors.Is(kept.Err, removal.ErrChanged) {
			b.record.forget(b.local(keyOf(kept.Path)))
		}
	}
	for _, kept := range a.local.Kept {
		if !errors.Is(kept.Err, fault.Interrupted) {
			b.warnOnce(kept.Err)
		}
	}
	for _, held := range slices.Concat(a.local.Held, a.removed.Held) {
		b.backlog.Postpone(b.file(keyOf(held.Path), held.Stamp, true), held.Until)
		if !b.warnedOfHolding {
			b.warnedOfHolding = true
			b.warn(fmt.Errorf("delivered files such as %q stay under hidden names for an hour, because %s", held.Local(), held.Why()))
		}
	}
	for _, f := range a.inUse {
		f.Rank = len(b.First) // the lowest rank, or each check of the file would pause a transfer
		b.backlog.Postpone(f, time.Now().Add(max(b.Settle, minPoll)))
		if b.cursors.at(b.local(f.Key)) == nil { // otherwise it waits only to be deleted
			b.warnOnce(fmt.Errorf("%q is open for writing, and waits to be sent until the program that writes it has closed it; "+
				"if it is a log that only grows, name it with --append", b.local(f.Key)))
		}
	}
	var keys []backlog.Key
	for _, j := range a.jobs {
		keys = append(keys, j.Key)
	}
	b.scan(context.Background(), keys) // even after a signal, so that the record is right
	b.record.save()
	b.cursors.save()
}
