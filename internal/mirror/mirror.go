package mirror

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// redialPause lets a mirror that is shutting down finish that before it is called again.
const redialPause = time.Second

// Reasons why a mirror is gone.
var (
	errOutdated = fault.Refused.Wrap(fault.WithRemedy(
		errors.New("its udmsend is too old to be a mirror, sends a pipe or has --remove-sent"), "update it, and let it serve files"))
	errCapped = fault.Timeout.Errorf("every link has used up its cap; raise cap= or add a mirror, then run the transfer again to resume")
)

// errUnheard is what a mirror is told in place of success if it has not vouched for all
// that is stored. Its own files may be others.
var errUnheard = errors.New("the files came from other mirrors before this one had said what it has, so its own may not have been stored")

// A mirror is one sender, through all its sessions. It is their session.Side.
type mirror struct {
	Source
	fetch *fetch
	index int
	last  event.Status // belongs to keepInTouch

	paths    []*path            // by their index in its sessions
	feed     *feed              // of its session, while it has one
	greeted  bool               // as a mirror, in any session
	manifest *manifest.Manifest // that its ballot begins with
	votedAt  time.Time          // when it greeted or its ballot last grew
	gone     error              // why it is no longer dialled
}

// keepInTouch runs one session after another, so that a mirror may start late or return.
func (m *mirror) keepInTouch(ctx context.Context) {
	f := m.fetch
	config := f.config
	config.Log, config.CloseWithoutAck = config.Log.With("mirror", m.Name), true
	config.Emit = func(e event.Event) {
		if e.Kind == event.Warning {
			f.mu.Do(func() { f.ledger.Warn(fmt.Errorf("mirror %s: %w", m.Name, e.Err)) })
		}
	}
	for done := false; !done && ctx.Err() == nil; {
		var err error
		m.last, err = session.Dial(ctx, config, m, m.Routes, m.last)
		f.mu.Do(func() { m.sessionEnded(err, ctx.Err() != nil) })
		pause, cancel := context.WithTimeout(ctx, redialPause)
		done = f.mu.Await(pause, m.done) == nil
		cancel()
	}
}

// NewRole implements session.Side, as does Restartable.
func (m *mirror) NewRole(session.Call) (session.Role, session.Work) {
	d := newFeed(m)
	m.fetch.mu.Do(func() { m.setFeed(d) })
	return d, d.readBallot
}

func (m *mirror) Restartable() error {
	return m.fetch.mu.Try(func() error {
		if m.done() {
			return session.Withdraw()
		}
		return nil
	})
}

// done reports that the mirror is of no further use. The lock is held, as for what follows.
func (m *mirror) done() bool { return m.gone != nil || m.fetch.over }

// farewell is the outcome for the session of a mirror that is done.
func (m *mirror) farewell() error {
	switch f := m.fetch; {
	case errors.Is(m.gone, errOutdated), errors.Is(f.outcome, errAlone):
		return session.Withdraw()
	case m.gone != nil:
		return fmt.Errorf("this mirror is dropped: %w", m.gone)
	case f.outcome == nil && f.election.Agreed(m.index) < len(f.election.Chosen()):
		return errUnheard
	default:
		return f.outcome
	}
}

// setFeed begins or ends a session. The next one knows nothing of the last one's orders.
func (m *mirror) setFeed(d *feed) {
	m.feed = d
	m.fetch.round.recall(m)
}

func (m *mirror) sessionEnded(err error, interrupted bool) {
	m.setFeed(nil)
	for i, status := range m.last.Links {
		m.path(i).view.LinkStatus = status
	}
	switch kind := fault.KindOf(err); {
	case m.done() || interrupted:
	case kind != fault.Timeout && kind != fault.Other:
		m.drop(err)
	default:
		for _, p := range m.paths {
			if v := &p.view; v.State != event.LinkCapped && v.State != event.LinkConnecting && v.State != event.LinkDown {
				v.State, v.Reason, v.Rate = event.LinkDown, "the mirror has stopped", 0
			}
		}
	}
}

// drop ends the use of a mirror and of its votes, and names it.
func (m *mirror) drop(why error) {
	if f := m.fetch; m.gone == nil && !f.over {
		m.gone, m.manifest = why, nil
		f.election.Withdraw(m.index)
		f.round.recall(m)
		f.ledger.Warn(fmt.Errorf("mirror %s is dropped: %w", m.Name, why))
		f.mu.Changed()
	}
}

// answers reports whether the mirror can be asked for something now.
func (m *mirror) answers() bool {
	return m.gone == nil && m.feed != nil && m.feed.assembler != nil &&
		slices.ContainsFunc(m.paths, func(p *path) bool { return p.view.State == event.LinkUp || p.view.State == event.LinkStalled })
}

func (m *mirror) useful() bool { return m.answers() && !m.fetch.election.Dissents(m.index) }

// serves reports whether symbols of an extent may be had from the mirror's session.
func (m *mirror) serves(extent int64) bool {
	e := m.fetch.election
	return m.feed != nil && m.feed.voting && !e.Dissents(m.index) && e.Agreed(m.index) >= ballotLength(extent+1)
}

// path returns the link with this index in the mirror's sessions.
func (m *mirror) path(local int) *path {
	for f := m.fetch; len(m.paths) <= local; {
		f.paths = append(f.paths, m.addPath(len(f.paths)))
	}
	return m.paths[local]
}

func (m *mirror) addPath(index int) *path {
	p := &path{mirror: m, index: index, local: len(m.paths)}
	if p.view.State = event.LinkConnecting; p.local < len(m.Given) {
		p.noted.State = event.LinkConnecting // the user knows of it
	}
	m.paths = append(m.paths, p)
	return p
}
