// Package mirror fetches one transfer from several senders that know nothing of one
// another. Each has a session of its own, and all feed one store:
//
//	ballot.go    a mirror's manifest and digests become its ballot
//	vote.go      the ballots choose a version, and mirrors that differ are dropped
//	round.go     that version's extents are checked against the disk, or found missing
//	dispatch.go  symbols of the missing ones are ordered from links that have room
//	feed.go      each lane's goroutine reads them into the assembler
//	worker.go    several workers decode, verify and store whole blocks
//	blame.go     a block that fails shows which mirror sent wrong symbols
//
// One lock guards it all, and stands where a Role's does. No bytes are read, decoded or
// written under it.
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
	"github.com/udmtransfer/udm/internal/support/workers"
)

// tickInterval is how often the mirrors are judged and events are passed on.
const tickInterval = 20 * time.Millisecond

// errAlone ends a fetch in favour of a plain transfer from a sender that cannot be a mirror.
var errAlone = errors.New("no mirror can take part")

// A Source is one mirror.
type Source struct {
	Name   string
	Routes session.Routes
	// Given has the index, among all links, of each of its routes. Those of a Source
	// without it are numbered as they are found.
	Given []int
}

type fetch struct {
	config      session.Config
	destination *receive.Destination
	began       time.Time
	mirrors     []*mirror

	mu       workers.Monitor // guards what follows, with all in the mirrors and the round
	paths    []*path         // the links of all mirrors, by index
	backups  link.Backups
	election *election.Election
	round    *round // the last one; never nil
	ledger   session.Tracker
	idle     time.Duration // for which no mirror was of use
	over     bool
	outcome  error // once it is over
}

// Fetch stores the files that the mirrors agree on.
func Fetch(ctx context.Context, config session.Config, to *receive.Destination, sources []Source) (event.Status, error) {
	f := newFetch(config, to, sources)
	var sessions sync.WaitGroup
	for _, m := range f.mirrors {
		sessions.Go(func() { m.keepInTouch(ctx) })
	}
	err := f.run(ctx)
	f.mu.Do(func() { f.end(err) })
	sessions.Wait()
	if errors.Is(err, errAlone) {
		m := f.outdated()
		f.ledger.Warn(fmt.Errorf("no mirror can take part, so fetching from %s alone", m.Name))
		f.flushEvents()
		return session.Dial(ctx, config, to, m.Routes, m.last)
	}
	status := f.status(time.Now())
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
		election: election.New(len(sources)), round: &round{}, ledger: session.Tracker{BlockEvents: to.BlockEvents},
	}
	for i, source := range sources {
		m := &mirror{Source: source, fetch: f, index: i}
		f.mirrors = append(f.mirrors, m)
		for _, index := range source.Given {
			f.paths = append(f.paths, make([]*path, max(0, index+1-len(f.paths)))...)
			f.paths[index] = m.addPath(index)
		}
	}
	return f
}

// run stores one version after another, until one is whole and has won.
func (f *fetch) run(ctx context.Context) error {
	working, giveUp := context.WithCancelCause(ctx)
	var ticking sync.WaitGroup
	defer ticking.Wait()
	defer giveUp(nil)
	ticking.Go(func() { giveUp(f.watchMirrors(working)) })

	w := watchdog.New(f.config.Timeout)
	err := w.Run(working, func(ctx context.Context) error {
		for {
			if err := f.play(ctx, f.destination.Opener(w, nil)); !errors.Is(err, errOverturned) {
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

// watchMirrors returns once there is no use in going on.
func (f *fetch) watchMirrors(ctx context.Context) (err error) {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for ticks := 1; err == nil; ticks++ {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
		f.mu.Do(func() {
			now := time.Now()
			f.count()
			f.noteLinks(now)
			if ticks%int(session.ProgressInterval/tickInterval) == 0 && f.ledger.Stage != session.Offering {
				f.ledger.Note(event.Event{Kind: event.Progress, Status: f.status(now)})
			}
			err = f.giveUp(now)
		})
		f.flushEvents()
	}
	return err
}

// giveUp is called at each tick, so time in which the process did not run does not
// count. The lock is held, as for what follows.
func (f *fetch) giveUp(now time.Time) error {
	if f.idle += tickInterval; f.round.working > 0 || f.ledger.Stage == session.Committing || slices.ContainsFunc(f.mirrors, (*mirror).useful) {
		f.idle = 0
	}
	// A second tick lets a round that needs nothing more get to its commit.
	noneLeft := f.idle > tickInterval && !slices.ContainsFunc(f.mirrors, func(m *mirror) bool { return m.gone == nil })
	noneYet := !slices.ContainsFunc(f.mirrors, func(m *mirror) bool { return m.greeted })
	timedOut := f.idle > f.config.Timeout
	switch {
	case f.outdated() != nil && f.destination.Restartable() == nil && (noneLeft || noneYet && (timedOut || now.Sub(f.began) > answerWait)):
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

// outdated returns the first sender that cannot be a mirror, if there is one.
func (f *fetch) outdated() *mirror {
	if at := slices.IndexFunc(f.mirrors, func(m *mirror) bool { return errors.Is(m.gone, errOutdated) }); at >= 0 {
		return f.mirrors[at]
	}
	return nil
}

// end names the mirrors that still dissent, and lets every session end.
func (f *fetch) end(outcome error) {
	for _, m := range f.mirrors {
		if f.election.Dissents(m.index) {
			m.drop(f.dissent(m))
		}
	}
	f.noteLinks(time.Now())
	f.over, f.outcome = true, outcome
	f.mu.Changed()
}
