package outbox

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/outbox/backlog"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

// leastPoll is how soon a file that is open for writing is asked about again, unless its
// closing is notified.
const leastPoll = time.Second

// conclude takes the outcome of the attempt, which is done.
func (b *outbox) conclude() error {
	a := b.attempt
	b.attempt = nil
	defer a.cancel(nil)
	b.noteFiles(a)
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
		b.trouble(a.err)
	}
	return nil
}

// noteFiles brings the record up to date, and takes from the batch the files that need
// nothing more now. Those that are left in it have failed.
func (b *outbox) noteFiles(a *attempt) {
	keyOf := func(path string) backlog.Key { return backlog.Key{Folder: a.batch.Folder, Path: path} }
	for _, path := range a.unsent {
		b.record.forget(b.local(keyOf(path)))
	}
	for _, r := range a.receipts {
		b.record.put(b.local(keyOf(r.Path)), r.Stamp, r.Sum, r.Final)
	}
	for _, kept := range slices.Concat(a.local.Kept, a.removed.Kept) {
		if errors.Is(kept.Err, removal.ErrChanged) {
			b.record.forget(b.local(keyOf(kept.Path)))
		}
	}
	for _, kept := range a.local.Kept {
		if !errors.Is(kept.Err, fault.Interrupted) {
			b.trouble(kept.Err)
		}
	}
	for _, held := range slices.Concat(a.local.Held, a.removed.Held) {
		b.backlog.Postpone(b.file(keyOf(held.Path), held.Stamp, true), held.Until)
		if !b.toldOfHolding {
			b.toldOfHolding = true
			b.warn(fmt.Errorf("delivered files such as %q stay under hidden names for an hour, because %s", held.Local(), held.Why()))
		}
	}
	for _, f := range a.inUse {
		f.Rank = len(b.First) // or it would pause a transfer each time that it is asked about
		b.backlog.Postpone(f, time.Now().Add(max(b.Settle, leastPoll)))
		b.trouble(fmt.Errorf("%q is open for writing, and waits until that program has closed it", b.local(f.Key)))
	}
	var keys []backlog.Key
	for _, j := range a.jobs {
		keys = append(keys, j.Key)
	}
	b.lookAt(context.Background(), keys) // even after a signal, so that the record is right
	b.record.save()
}
