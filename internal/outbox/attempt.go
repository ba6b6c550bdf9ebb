package outbox

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/files/tree"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/outbox/backlog"
	"github.com/udmtransfer/udm/internal/send"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

var errOvertaken = errors.New("a more urgent file is ready")

// An attempt is the work on one batch, and runs on its own goroutine. It first does what needs no
// link, then sends the remaining files, and then deletes them if that was asked for.
type attempt struct {
	batch   *backlog.Batch
	jobs    []job
	number  int // of its transfer, if it needs one
	config  transport.Config
	source  transport.Source
	removal removal.Options
	revises bool // as in send.Outbox
	ctx     context.Context
	cancel  context.CancelCauseFunc
	done    chan struct{}

	// The attempt's goroutine owns these fields until done is closed.
	triage
	delivered bool
	advances  []send.Advance
	removed   removal.Result // for the files that this attempt has delivered
	status    transport.Status
	err       error
}

// A job is one file of a batch.
type job struct {
	backlog.File
	place  removal.Place
	growth *tree.Growing // nil unless the file is sent as a growing one
	stays  bool          // it matches a pattern of Options.Append, and so is never deleted
	hidden bool          // an earlier attempt began to delete the file
	// If the file is Stored and not hidden, entry is its entry in the record, and exact says that
	// the file still has exactly that entry's stamp.
	entry entry
	exact bool
}

// A triage sorts a batch's jobs before the transfer.
type triage struct {
	unsent   []string                // the paths to send
	growing  map[string]tree.Growing // those of them that grow, by their local paths
	inUse    []backlog.File          // files that are open for writing
	receipts []send.Receipt          // for files that need not be sent again, and later also for those that were sent
	local    removal.Result          // for the files that needed no transfer
}

// start begins the next attempt, if there is anything to do.
func (b *outbox) start(ctx context.Context, now time.Time) {
	for batch := b.backlog.Next(now); batch != nil && ctx.Err() == nil; batch = b.backlog.Next(now) {
		b.scan(ctx, b.keysOf(batch)) // a change may have come without a notification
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
		a.config.Timeout = 0 // the outbox never gives up, but only a new attempt gets past a hung call
	}
	a.config.OnEvent = func(e transport.Event) { b.emit(a.observe(e)) }
	a.source.Paths, a.source.Exclude, a.source.KeepGoing = b.folders[batch.Folder:][:1], nil, true
	a.removal = removal.Options{Hold: removal.Hold, FromNow: true, AskWriters: b.schedule.writers, Empty: b.Source.RemoveEmpty}
	a.revises = !slices.ContainsFunc(files, func(f backlog.File) bool { return b.record.entryOf(b.local(f.Key)).stamp.Size <= 0 })
	for _, f := range files {
		j := job{File: f, place: removal.Place{Top: b.folders[f.Folder], Path: f.Path}, hidden: b.isHidden(f.Key)}
		if local := b.local(f.Key); f.Stored {
			j.entry = b.record.entryOf(local)
			j.exact = versionOf(local, j.entry.stamp) == f.Version
		}
		if !j.hidden {
			j.growth, j.stays = b.growthOf(f), b.appends(f.Key)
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
	if a.triage, a.err = withRemover(a, a.triageJobs); a.err != nil || len(a.unsent) == 0 {
		a.unsent = nil
		return
	}
	source, config, delivered := a.source, a.config, &send.Outbox{Growing: a.growing, Revises: a.revises}
	source.Only, source.More = a.unsent, source.More || len(a.inUse) > 0
	wiring.Of(&config).Outbox = delivered
	a.status, a.err = transfer(a.ctx, config, source)
	receipts, staying := a.splitReceipts(delivered.Receipts)
	a.receipts, a.advances = slices.Concat(a.receipts, receipts, staying), delivered.Advances
	if source.RemoveSent && len(delivered.Receipts) > 0 {
		var err error
		a.removed, err = withRemover(a, func(r *removal.Remover) removal.Result {
			for _, receipt := range staying {
				r.Unmark(receipt.Place)
			}
			send.Remove(r, slices.Values(receipts))
			r.RemoveEmpty()
			return r.Result
		})
		a.err = cmp.Or(a.err, err, a.removed.Err())
	}
}

// splitReceipts sets apart the receipts of what must not be deleted. Those are of symlinks, since a
// file that stays is growing, and gets no receipt.
func (a *attempt) splitReceipts(all []send.Receipt) (removable, staying []send.Receipt) {
	stays := make(map[string]bool)
	for _, j := range a.jobs {
		stays[j.Path] = j.stays
	}
	for _, r := range all {
		if !stays[r.Path] {
			removable = append(removable, r)
			continue
		}
		r.Final = true
		staying = append(staying, r)
	}
	return removable, staying
}

// send lists a job among those that need a transfer.
func (t *triage) send(j job) {
	if t.unsent = append(t.unsent, j.Path); j.growth != nil {
		t.growing[j.place.Local()] = *j.growth
	}
}

// withRemover runs work on the files, and returns an error instead of its result if a call hangs.
func withRemover[T any](a *attempt, work func(*removal.Remover) T) (T, error) {
	return watchdog.Get(a.ctx, cmp.Or(a.config.Timeout, wiring.DefaultTimeout), func(_ context.Context, w *watchdog.Watchdog) (T, error) {
		r := removal.New(w, a.removal)
		defer r.Close()
		return work(r), nil
	})
}

// triageJobs sorts the jobs, and does those that need no transfer. It must not change the attempt,
// because its goroutine is abandoned if a call hangs.
func (a *attempt) triageJobs(r *removal.Remover) (t triage) {
	t.growing = make(map[string]tree.Growing)
	for _, j := range a.jobs {
		switch {
		case j.hidden:
			r.Resume(j.place)
		case !j.Growing && r.HasWriters(j.place):
			t.inUse = append(t.inUse, j.File)
		case j.Stored:
			t.recheck(r, j)
		default:
			t.send(j)
		}
	}
	r.RemoveEmpty()
	t.local = r.Result
	return t
}

// recheck handles a file that the record lists as delivered. The record can spare a file from
// being sent again. But it never justifies deleting one, because the receiver's copy may have gone
// since. So a file that could not be deleted is offered again as soon as deleting it is possible.
func (t *triage) recheck(r *removal.Remover, j job) {
	stored := removal.File{Place: j.place, Stamp: j.entry.stamp, Sum: j.entry.sum}
	if !j.entry.final {
		obstacle := r.CheckRemovable(stored)
		if obstacle == nil {
			t.send(j)
			return
		}
		r.Result.Kept = append(r.Result.Kept, removal.Kept{Place: j.place, Err: obstacle})
	}
	if j.exact {
		return
	}
	switch now, err := r.Describe(j.place); {
	case err != nil: // the file stays in the batch, and is retried
	case now.Stamp.SameSizeAndTime(stored.Stamp) && now.Sum == stored.Sum:
		t.receipts = append(t.receipts, send.Receipt{File: now, Final: j.entry.final})
	default:
		t.send(j)
	}
}
