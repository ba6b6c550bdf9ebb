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

// A fetch is one transfer from all the mirrors.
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
	var alone *mirror
	var status event.Status
	f.state.Do(func() {
		if status = f.statusLocked(time.Now()); errors.Is(err, errAlone) {
			alone = f.firstOutdatedLocked()
			f.state.Tracker.Warn(fmt.Errorf("none of the senders can act as a mirror, so fetching from %s alone", alone.Name))
		}
	})
	f.flushEvents()
	if alone != nil {
		return session.Dial(ctx, config, to, alone.Routes, alone.last)
	}
	if err == nil {
		config.Emit(event.Event{Kind: event.Done, Transfer: config.Transfer, Status: status})
	}
	return status, err
}

func newFetch(config session.Config, to *receive.Destination, sources []Source) *fetch {
	now := time.Now()
	f := &fetch{config: config, destination: to, began: now, backups: link.NewBackups(now), election: election.New(len(sources))}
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
			if err := f.downloadChosen(ctx, f.destination.Opener(w, session.Call{})); !errors.Is(err, errOverturned) {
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

// endLocked warns of the mirrors that still dissent, and lets every session end.
func (f *fetch) endLocked(outcome error) {
	for _, m := range f.mirrors {
		if f.election.Dissents(m.index) {
			m.dropLocked(f.describeDissentLocked(m))
		}
	}
	if outcome == nil {
		f.warnOfBusyLocked()
	}
	f.noteLinksLocked(time.Now())
	f.over, f.outcome = true, outcome
	f.state.Changed()
}
