package mirror

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// tickInterval is how often the mirrors are judged and events are passed on.
const tickInterval = 20 * time.Millisecond

// watchMirrors counts the votes and passes events on at each tick. It returns once the
// fetch cannot finish, or ctx ends.
func (f *fetch) watchMirrors(ctx context.Context) (err error) {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for ticks := 1; err == nil; ticks++ {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
		f.state.Do(func() {
			now := time.Now()
			f.countVotesLocked()
			f.noteLinksLocked(now)
			if ticks%int(session.ProgressInterval/tickInterval) == 0 && f.state.Tracker.Stage != session.Offering {
				f.state.Tracker.Note(event.Event{Kind: event.Progress, Status: f.statusLocked(now)})
			}
			err = f.checkProgressLocked(now)
		})
		f.flushEvents()
	}
	return err
}

// checkProgressLocked returns an error if the fetch cannot finish. It counts ticks, so time
// in which the process did not run does not count toward the timeout.
func (f *fetch) checkProgressLocked(now time.Time) error {
	if f.idle += tickInterval; f.download.busyLocked() || f.state.Tracker.Stage == session.Committing || slices.ContainsFunc(f.mirrors, (*mirror).usefulLocked) {
		f.idle = 0
	}
	// A second tick lets a download that needs nothing more get to its commit.
	noneLeft := f.idle > tickInterval && !slices.ContainsFunc(f.mirrors, func(m *mirror) bool { return m.gone == nil })
	noneYet := !slices.ContainsFunc(f.mirrors, func(m *mirror) bool { return m.greeted })
	timedOut := f.idle > f.config.Timeout
	switch {
	case f.firstOutdatedLocked() != nil && f.destination.Restartable() == nil && (noneLeft || noneYet && (timedOut || now.Sub(f.began) > answerWait)):
		return errAlone
	case noneLeft:
		// Some mirror has failed, since the last one is never outvoted.
		at := max(0, slices.IndexFunc(f.mirrors, func(m *mirror) bool { return !errors.Is(m.gone, errOutvoted) }))
		return fmt.Errorf("no mirror is left; %s: %w", f.mirrors[at].Name, f.mirrors[at].gone)
	case timedOut && noneYet && slices.ContainsFunc(f.mirrors, func(m *mirror) bool { return !m.busyAt.IsZero() }):
		return fault.Timeout.Errorf("the mirrors that answered stayed busy with other transfers for %v; try again later, or with a longer --timeout", f.config.Timeout)
	case timedOut && noneYet:
		return fault.Timeout.Errorf("no mirror answered within %v; check the addresses, that the mirrors are running, and that TCP or UDP gets through", f.config.Timeout)
	case timedOut:
		return fault.Timeout.Errorf("no mirror that has these files made progress for %v; run the transfer again to resume", f.config.Timeout)
	}
	return nil
}

// firstOutdatedLocked returns the first sender that cannot be a mirror, if there is one.
func (f *fetch) firstOutdatedLocked() *mirror {
	if at := slices.IndexFunc(f.mirrors, func(m *mirror) bool { return errors.Is(m.gone, errOutdated) }); at >= 0 {
		return f.mirrors[at]
	}
	return nil
}
