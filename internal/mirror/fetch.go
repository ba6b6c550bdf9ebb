// Package mirror fetches one transfer from several senders that know nothing of one
// another. Each has a session of its own, and all fill one store:
//
//	role.go      Each session's symbols go to its receive.Peer, or to the download.
//	ballot.go    A mirror's manifest and digests become its ballot.
//	vote.go      The ballots choose a version, and mirrors that differ are dropped.
//	download.go  Each extent of that version is compared with the disk, or found missing.
//	dispatch.go  Symbols of the missing extents are ordered from links that have room.
//	store.go     A decoded block is checked against its digest, and stored.
//	culprit.go   If a block fails, the mirror that sent wrong symbols is found.
//	commit.go    Once the vote is settled, the files get their names.
//
// Package receive reads, decodes and writes the blocks; this package has only its policies.
// The lock of one receive.State guards everything, and is the role's lock of every session.
package mirror

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/mirror/election"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// tickInterval is how often the mirrors are judged and events are passed on.
const tickInterval = 20 * time.Millisecond

// errAlone ends a fetch in favour of a plain transfer from a sender that cannot be a mirror.
var errAlone = errors.New("no mirror can take part")

// A Source is one mirror.
type Source struct {
	Name   string
	Routes session.Routes
	// Given holds, for each of the mirror's routes, its index among the links of all mirrors.
	// If Given is nil, the links are numbered as they are found.
	Given []int
}

type fetch struct {
	config      session.Config
	destination *receive.Destination
	began       time.Time
	mirrors     []*mirror

	state    receive.State // Its lock guards what follows, the mirrors and the download.
	links    []*mirrorLink // the links of all mirrors, by index
	backups  link.Backups
	election *election.Election
	download *download     // the last one; never nil
	idle     time.Duration // for which no mirror was of use
	over     bool
	outcome  error // once it is over
}

// Fetch stores the files that the mirrors agree on.
func Fetch(ctx context.Context, config session.Config, to *receive.Destination, sources []Source) (event.Status, error) {
	f := newFetch(config, to, sources)
	var sessions sync.WaitGroup
	for _, m := range f.mirrors {
		sessions.Go(func() { m.dialRepeatedly(ctx) })
	}
	err := f.run(ctx)
	f.state.Do(func() { f.endLocked(err) })
	sessions.Wait()
	if errors.Is(err, errAlone) {
		m := f.firstOutdatedLocked()
		f.state.Tracker.Warn(fmt.Errorf("no mirror can take part, so fetching from %s alone", m.Name))
		f.flushEvents()
		return session.Dial(ctx, config, to, m.Routes, m.last)
	}
	status := f.statusLocked(time.Now())
	f.flushEvents()
	if err == nil {
		config.Emit(event.Event{Kind: event.Done, Transfer: config.Transfer, Status: status})
	}
	return status, err
}

func newFetch(config session.Config, to *receive.Destination, sources []Source) *fetch {
	now := time.Now()
	f := &fetch{
		config: config, destination: to, began: now, backups: link.NewBackups(now),
		election: election.New(len(sources)),
	}
	f.state.Tracker.BlockEvents, f.download = to.BlockEvents, newDownload(f, 0)
	for i, source := range sources {
		m := &mirror{Source: source, fetch: f, index: i}
		f.mirrors = append(f.mirrors, m)
		for _, index := range source.Given {
			f.links = append(f.links, make([]*mirrorLink, max(0, index+1-len(f.links)))...)
			f.links[index] = m.addLinkLocked(index)
		}
	}
	return f
}

// run stores one version after another, until one is whole and has won.
func (f *fetch) run(ctx context.Context) error {
	working, abort := context.WithCancelCause(ctx)
	var ticking sync.WaitGroup
	defer ticking.Wait()
	defer abort(nil)
	ticking.Go(func() { abort(f.watchMirrors(working)) })

	w := watchdog.New(f.config.Timeout)
	err := w.Run(working, func(ctx context.Context) error {
		for {
			if err := f.downloadChosen(ctx, f.destination.Opener(w, nil)); !errors.Is(err, errOverturned) {
				return err
			}
		}
	})
	switch {
	case err == nil:
	case ctx.Err() != nil:
		return fault.Interrupted.Wrap(ctx.Err())
	case working.Err() != nil:
		return context.Cause(working)
	}
	return err
}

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

// checkProgressLocked returns an error if the fetch cannot finish. It counts ticks, so time in which
// the process did not run does not count toward the timeout.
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

// endLocked warns of the mirrors that still dissent, and lets every session end.
func (f *fetch) endLocked(outcome error) {
	for _, m := range f.mirrors {
		if f.election.Dissents(m.index) {
			m.dropLocked(f.describeDissentLocked(m))
		}
	}
	f.noteLinksLocked(time.Now())
	f.over, f.outcome = true, outcome
	f.state.Changed()
}
