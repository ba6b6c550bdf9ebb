package outbox

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/outbox/backlog"
	"github.com/udmtransfer/udm/internal/send"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// hangTimeout is transport's default, for the reads that are no part of a transfer.
const hangTimeout = 2 * time.Minute

var errOvertaken = errors.New("a more urgent file is ready")

// An attempt is the work on one batch, which runs on a goroutine of its own. It first does
// what needs no link, then sends the rest, and then removes that.
type attempt struct {
	batch   *backlog.Batch
	jobs    []job
	number  int // of its transfer, if it comes to one
	config  transport.Config
	source  transport.Source
	removal removal.Options
	ctx     context.Context
	cancel  context.CancelCauseFunc
	done    chan struct{}

	// These belong to that goroutine until it is done.
	triage
	delivered bool
	removed   removal.Result // of what this attempt has delivered
	status    transport.Status
	err       error
}

// A job is one file of a batch.
type job struct {
	backlog.File
	place  removal.Place
	hidden bool
	// For any other file that is Stored: its entry, and whether that has its very stamp.
	entry entry
	sure  bool
}

// A triage is what has become of the jobs before the transfer.
type triage struct {
	unsent   []string
	inUse    []backlog.File
	receipts []send.Receipt // of those that need not be sent again, and later of those sent too
	local    removal.Result
}

// start begins the next attempt, if there is anything to do.
func (b *outbox) start(ctx context.Context, now time.Time) {
	for batch := b.backlog.Next(now); batch != nil && ctx.Err() == nil; batch = b.backlog.Next(now) {
		b.lookAt(ctx, b.keysOf(batch)) // a change may not have been notified
		if files, more := b.backlog.Files(batch); len(files) > 0 {
			a := b.newAttempt(ctx, batch, files)
			a.source.More, b.attempt = more, a
			go func() {
				defer close(a.done)
				a.run(b.send)
			}()
			return
		}
	}
}

func (b *outbox) keysOf(batch *backlog.Batch) (keys []backlog.Key) {
	files, _ := b.backlog.Files(batch)
	for _, f := range files {
		keys = append(keys, f.Key)
	}
	return keys
}

func (b *outbox) newAttempt(ctx context.Context, batch *backlog.Batch, files []backlog.File) *attempt {
	a := &attempt{batch: batch, number: b.transfers + 1, config: b.config, source: b.Source, done: make(chan struct{})}
	a.ctx, a.cancel = context.WithCancelCause(ctx)
	if a.config.Timeout == math.MaxInt64 {
		a.config.Timeout = 0 // the outbox never gives up, but must start again to get past a hang
	}
	a.config.OnEvent = func(e transport.Event) { b.emit(a.observe(e)) }
	a.source.Paths, a.source.Exclude, a.source.KeepGoing = b.folders[batch.Folder:][:1], nil, true
	a.removal = removal.Options{Hold: removal.Hold, FromNow: true, AskWriters: b.lookout.writers, Empty: b.Source.RemoveEmpty}
	for _, f := range files {
		j := job{File: f, place: removal.Place{Top: b.folders[f.Folder], Path: f.Path}, hidden: b.isHidden(f.Key)}
		if local := b.local(f.Key); f.Stored {
			j.entry = b.record.entryOf(local)
			j.sure = versionOf(local, j.entry.stamp) == f.Version
		}
		a.jobs = append(a.jobs, j)
	}
	return a
}

func (a *attempt) observe(e transport.Event) transport.Event {
	a.delivered = a.delivered || e.Kind == transport.EventDone || e.Kind == transport.EventPartial
	if e.Transfer != 0 {
		e.Transfer = a.number
	}
	return e
}

func (a *attempt) run(transfer SendFunc) {
	if a.triage, a.err = withRemover(a, a.sortOut); a.err != nil || len(a.unsent) == 0 {
		a.unsent = nil
		return
	}
	source, config, delivered := a.source, a.config, new(send.Outbox)
	source.Only, source.More = a.unsent, source.More || len(a.inUse) > 0
	wiring.Of(&config).Outbox = delivered
	a.status, a.err = transfer(a.ctx, config, source)
	receipts := delivered.Receipts
	if a.receipts = append(a.receipts, receipts...); source.RemoveSent && len(receipts) > 0 {
		var err error
		a.removed, err = withRemover(a, func(r *removal.Remover) removal.Result {
			send.Remove(r, slices.Values(receipts))
			r.RemoveEmpty()
			return r.Result
		})
		a.err = cmp.Or(a.err, err, a.removed.Err())
	}
}

// withRemover returns the result of work on the files, unless that hangs.
func withRemover[T any](a *attempt, work func(*removal.Remover) T) (T, error) {
	return watchdog.Get(a.ctx, cmp.Or(a.config.Timeout, hangTimeout), func(_ context.Context, w *watchdog.Watchdog) (T, error) {
		r := removal.New(w, a.removal)
		defer r.Close()
		return work(r), nil
	})
}

// sortOut does the jobs that need no transfer. It changes nothing in the attempt, as it may
// be left behind.
func (a *attempt) sortOut(r *removal.Remover) (t triage) {
	for _, j := range a.jobs {
		switch {
		case j.hidden:
			r.Resume(j.place)
		case r.HasWriters(j.place):
			t.inUse = append(t.inUse, j.File)
		case j.Stored:
			t.reconsider(r, j)
		default:
			t.unsent = append(t.unsent, j.Path)
		}
	}
	r.RemoveEmpty()
	t.local = r.Result
	return t
}

// reconsider takes a file that the record lists. The record spares it from being sent again,
// but never has it deleted, since the receiver's copy may have gone by now. So a file that
// could not be deleted is offered again as soon as it can be.
func (t *triage) reconsider(r *removal.Remover, j job) {
	stored := removal.File{Place: j.place, Stamp: j.entry.stamp, Sum: j.entry.sum}
	if !j.entry.final {
		obstacle := r.CheckRemovable(stored)
		if obstacle == nil {
			t.unsent = append(t.unsent, j.Path)
			return
		}
		r.Result.Kept = append(r.Result.Kept, removal.Kept{Place: j.place, Err: obstacle})
	}
	if j.sure {
		return
	}
	switch now, err := r.Describe(j.place); {
	case err != nil: // it is tried again
	case now.Stamp.SameSizeAndTime(stored.Stamp) && now.Sum == stored.Sum:
		t.receipts = append(t.receipts, send.Receipt{File: now, Final: j.entry.final})
	default:
		t.unsent = append(t.unsent, j.Path)
	}
}
