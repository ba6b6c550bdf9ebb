// Package onfile runs the command of --on-file for the files of a pending.List: one at a time,
// in the order of their arrival, and again until it succeeds.
//
// Order matters most when the command fails for every file, as while a database is down, and
// least when it fails for just one. Two rules serve both cases. The first failure holds the later
// files back for a few retries, and no longer. And while the last run is a failure, the oldest
// failed file is tried before any other; if it succeeds, the rest follow at once.
package onfile

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/files/store/pending"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// EventFailed says in Err why the command has failed for the file at Path, which is tried again.
const EventFailed event.Kind = "command_failed"

const (
	// The pause before a file's next run doubles from firstPause to longestPause.
	firstPause, longestPause = time.Second, 5 * time.Minute
	// quickRounds is how many rounds of retries are waited for after a file's first failure.
	quickRounds = 2
	// slowAfter is how long a command may keep other files waiting before there is a warning.
	slowAfter = time.Minute
	// refreshInterval is for pending.List.Refresh, and for trying again after the list has failed.
	refreshInterval = 15 * time.Second
)

var errTooLong = errors.New("it was ended, because it ran for longer than --on-file-timeout")

// A Runner runs a Command for the files of a List.
type Runner struct {
	List    *pending.List
	Command Command
	// Timeout is how long one run may take.
	Timeout time.Duration
	// Emit gets warnings and EventFailed, possibly from several goroutines.
	Emit func(event.Event)

	began   time.Time     // The other times count from this one.
	retryAt time.Duration // of the next round of retries
	rounds  int           // of the quickRounds, that are still to come
	holding bool          // untried files wait for those rounds
	suspect bool          // the last run has failed, so the command may fail for all files

	gone      int // the files that were not found, since the last warning of that
	firstGone *pending.Entry
}

// Run works until ctx ends. Once last is closed, it returns as soon as every file has had its
// run and its first retries. The error then says whether files are left in the List.
func (r *Runner) Run(ctx context.Context, last <-chan struct{}) error {
	ctx, cancel := context.WithCancel(ctx)
	var refreshing sync.WaitGroup
	defer refreshing.Wait()
	defer cancel()
	refreshing.Go(func() {
		for workers.Sleep(ctx, refreshInterval) {
			_ = r.List.Refresh() // The next use of the List fails too.
		}
	})
	r.began = time.Now()
	for ending := false; ctx.Err() == nil; {
		err := r.work(ctx)
		r.warnOfGone()
		if _, failing := r.List.Counts(); ending && (err != nil || failing == 0 || r.rounds == 0) {
			return r.outcome(ctx, err)
		} else if err != nil {
			r.Emit(event.Event{Kind: event.Warning, Err: err})
		}
		if r.wait(ctx, last, err != nil) {
			ending, last = true, nil
		}
	}
	return r.outcome(ctx, nil)
}

// wait returns when there may be work, or when last is closed, which it reports.
func (r *Runner) wait(ctx context.Context, last <-chan struct{}, listFailed bool) (ending bool) {
	var due <-chan time.Time
	changed := r.List.Changed()
	if _, failing := r.List.Counts(); listFailed {
		due, changed = time.After(refreshInterval), nil
	} else if failing > 0 {
		due = time.After(r.retryAt - r.now())
	}
	select {
	case <-last:
		return true
	case <-ctx.Done():
	case <-due:
	case <-changed:
	}
	return false
}

func (r *Runner) outcome(ctx context.Context, err error) error {
	switch waiting, _ := r.List.Counts(); {
	case err != nil || waiting == 0:
		return err
	case ctx.Err() != nil:
		return fmt.Errorf("%w; --on-file is yet to run for %s, and does so when udmrecv is started again", context.Cause(ctx), files(waiting))
	default:
		return fault.Storage.Errorf("the --on-file command has not succeeded for %s; it is tried again when udmrecv is next started with the same --out", files(waiting))
	}
}

// work runs the commands that are due.
func (r *Runner) work(ctx context.Context) error {
	for probe := r.suspect; ctx.Err() == nil; probe = false {
		e, err := r.List.Next()
		if err != nil {
			return err
		}
		_, failing := r.List.Counts()
		r.holding = r.holding && failing > 0 && r.rounds > 0
		switch due := r.now() >= r.retryAt; {
		case failing > 0 && (due || probe && e != nil && !r.holding):
			err = r.retry(ctx, due, probe)
		case e == nil || r.holding:
			return nil
		default:
			err = r.tryFirst(ctx, e, failing)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// tryFirst gives a file its first run, while so many others are failing.
func (r *Runner) tryFirst(ctx context.Context, e *pending.Entry, failing int) error {
	due, err := r.try(ctx, e)
	if due == 0 {
		return err
	}
	if failing == 0 || due < r.retryAt {
		r.retryAt = due
	}
	if r.suspect {
		r.rounds, r.holding = quickRounds, failing == 0
	}
	return err
}

// retry goes through the failed files. If a round is due, it runs those whose pause is over. With
// probe, it runs the oldest in any case, and the following ones for as long as they succeed.
func (r *Runner) retry(ctx context.Context, round, probe bool) error {
	began, next := r.now(), time.Duration(math.MaxInt64)
	for e, err := range r.List.Failed() {
		if err != nil || ctx.Err() != nil || !round && !probe {
			return err
		}
		due := e.Due
		if probe || due <= r.now() {
			if due, err = r.try(ctx, e); err != nil {
				return err
			}
			probe = probe && due == 0
		}
		if due != 0 {
			next = min(next, due)
		}
	}
	if round { // Untried files get at least as much time as the retries have taken.
		r.retryAt, r.rounds = max(next, 2*r.now()-began), max(0, r.rounds-1)
	}
	return nil
}

// try runs the command for a file. If that fails, it returns when the next run is due.
func (r *Runner) try(ctx context.Context, e *pending.Entry) (due time.Duration, err error) {
	began := r.now()
	size, gone, failure := e.Size()
	if gone {
		r.noteGone(e)
		return 0, e.Done()
	}
	if failure == nil {
		failure = r.runCommand(ctx, e, size)
	}
	r.suspect = failure != nil && failure != errTooLong // A probe must not take that long.
	if failure == nil {
		return 0, e.Done()
	} else if ctx.Err() != nil {
		return 0, nil
	}
	pause := max(min(firstPause<<min(e.Failures, 16), longestPause), r.now()-began)
	due = (r.now() + pause).Round(time.Second)
	failure = fmt.Errorf("the --on-file command failed for %q: %w; the next try is in %s", e.Name(), failure, units.Duration(pause))
	r.Emit(event.Event{Kind: EventFailed, Sender: e.Sender, Path: e.Name(), Err: failure})
	return due, e.Postpone(due)
}

func (r *Runner) runCommand(ctx context.Context, e *pending.Entry, size int64) error {
	ctx, cancel := context.WithTimeoutCause(ctx, r.Timeout, errTooLong)
	var warning sync.WaitGroup
	defer warning.Wait()
	defer cancel()
	warning.Go(func() {
		for workers.Sleep(ctx, slowAfter) {
			if waiting, _ := r.List.Counts(); waiting > 1 {
				r.Emit(event.Event{Kind: event.Warning, Sender: e.Sender, Err: fmt.Errorf(
					"the --on-file command for %q has run for over a minute, and holds up %s; --on-file-timeout limits its time", e.Name(), files(waiting-1))})
				return
			}
		}
	})
	defer e.Running()()
	return r.Command(ctx, File{Path: e.Path(), Sender: e.Sender, Size: size})
}

func (r *Runner) noteGone(e *pending.Entry) {
	if r.gone++; r.gone == 1 {
		r.firstGone = e
	}
}

// warnOfGone gives one warning for all such files, of which a crash may leave very many.
func (r *Runner) warnOfGone() {
	if r.gone > 0 {
		r.Emit(event.Event{Kind: event.Warning, Err: fmt.Errorf("--on-file skips %s that it cannot find, starting with %q; "+
			"a command may have moved such a file, or a crash may have kept it from arriving", files(r.gone), r.firstGone.Name())})
		r.gone = 0
	}
}

func (r *Runner) now() time.Duration { return time.Since(r.began) }

func files(count int) string {
	if count == 1 {
		return "1 file"
	}
	return fmt.Sprintf("%d files", count)
}
