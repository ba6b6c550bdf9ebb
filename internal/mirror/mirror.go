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

// errNotVouched is what a mirror is told in place of success if it has not vouched for all
// that is stored, because its own files may differ from the stored ones.
var errNotVouched = errors.New("the receiver finished from other mirrors before it had compared this mirror's files, so those may differ from what it stored")

// A mirror is one sender, through all its sessions. It is their session.Side.
type mirror struct {
	Source
	fetch *fetch
	index int
	last  event.Status // belongs to dialRepeatedly

	// The fetch's lock guards what follows.
	links    []*mirrorLink      // by their index in its sessions
	role     *role              // of its session, while it has one
	greeted  bool               // it has greeted as a mirror, in any session
	manifest *manifest.Manifest // that its ballot begins with
	votedAt  time.Time          // when it greeted or its ballot last grew
	busyAt   time.Time          // when it last had this receiver wait for a turn
	gone     error              // why it is no longer dialled
}

// dialRepeatedly runs one session after another, so that a mirror may start late or return.
func (m *mirror) dialRepeatedly(ctx context.Context) {
	f := m.fetch
	config := f.config
	config.Log, config.CloseWithoutAck = config.Log.With("mirror", m.Name), true
	config.Emit = func(e event.Event) {
		if e.Kind == event.Warning {
			f.state.Do(func() { f.state.Tracker.Warn(fmt.Errorf("mirror %s: %w", m.Name, e.Err)) })
		}
	}
	for done := false; !done && ctx.Err() == nil; {
		var err error
		m.last, err = session.Dial(ctx, config, m, m.Routes, m.last)
		f.state.Do(func() { m.sessionEndedLocked(err, ctx.Err() != nil) })
		pause, cancel := context.WithTimeout(ctx, redialPause)
		done = f.state.Await(pause, m.doneLocked) == nil
		cancel()
	}
}

// NewRole implements session.Side, as does Restartable.
func (m *mirror) NewRole(session.Call) (session.Role, session.Work) {
	current := newRole(m)
	m.fetch.state.Do(func() { m.setRoleLocked(current) })
	return current, current.peer.Run
}

func (m *mirror) Restartable() error {
	return m.fetch.state.Try(func() error {
		if m.doneLocked() {
			return session.Withdraw()
		}
		return nil
	})
}

// doneLocked reports that the mirror is of no further use.
func (m *mirror) doneLocked() bool { return m.gone != nil || m.fetch.over }

// outcomeLocked is the outcome for the session of a mirror that is done.
func (m *mirror) outcomeLocked() error {
	switch f := m.fetch; {
	case errors.Is(m.gone, errOutdated), errors.Is(f.outcome, errAlone):
		return session.Withdraw()
	case m.gone != nil:
		return fmt.Errorf("this mirror is dropped: %w", m.gone)
	case f.outcome == nil && f.election.Agreed(m.index) < len(f.election.Chosen()):
		return errNotVouched
	default:
		return f.outcome
	}
}

// setRoleLocked records that a session has begun or, with nil, ended. A new session knows nothing
// of the last one's orders, so those are withdrawn.
func (m *mirror) setRoleLocked(r *role) {
	m.role = r
	m.fetch.download.withdrawOrdersLocked(m)
}

func (m *mirror) sessionEndedLocked(err error, interrupted bool) {
	m.setRoleLocked(nil)
	for i, status := range m.last.Links {
		m.linkLocked(i).view.LinkStatus = status
	}
	switch kind := fault.KindOf(err); {
	case m.doneLocked() || interrupted:
	case kind != fault.Timeout && kind != fault.Other:
		m.dropLocked(err)
	default:
		for _, l := range m.links {
			if v := &l.view; v.State != event.LinkCapped && v.State != event.LinkConnecting && v.State != event.LinkDown {
				v.State, v.Reason, v.Rate = event.LinkDown, "the mirror has stopped", 0
			}
		}
	}
}

// dropLocked ends the use of a mirror and of its votes, and warns the user.
func (m *mirror) dropLocked(why error) {
	if f := m.fetch; m.gone == nil && !f.over {
		m.gone, m.manifest = why, nil
		f.election.Withdraw(m.index)
		f.download.withdrawOrdersLocked(m)
		f.state.Tracker.Warn(fmt.Errorf("mirror %s is dropped: %w", m.Name, why))
		f.state.Changed()
	}
}

// answersLocked reports whether the mirror can be asked for something now.
func (m *mirror) answersLocked() bool {
	return m.gone == nil && m.role != nil && m.role.peer.StartedLocked() &&
		slices.ContainsFunc(m.links, func(l *mirrorLink) bool { return l.view.State == event.LinkUp || l.view.State == event.LinkStalled })
}

func (m *mirror) usefulLocked() bool { return m.answersLocked() && !m.fetch.election.Dissents(m.index) }

// servesLocked reports whether symbols of an extent may be had from the mirror's session.
func (m *mirror) servesLocked(extent int64) bool {
	e := m.fetch.election
	return m.role != nil && m.role.voting && !e.Dissents(m.index) && e.Agreed(m.index) >= ballotLength(extent+1)
}

// linkLocked returns the link with this index in the mirror's sessions.
func (m *mirror) linkLocked(local int) *mirrorLink {
	for f := m.fetch; len(m.links) <= local; {
		f.links = append(f.links, m.addLinkLocked(len(f.links)))
	}
	return m.links[local]
}

func (m *mirror) addLinkLocked(index int) *mirrorLink {
	l := &mirrorLink{mirror: m, index: index, local: len(m.links)}
	if l.view.State = event.LinkConnecting; l.local < len(m.Given) {
		l.noted.State = event.LinkConnecting // A link that the user gave needs no event for that.
	}
	m.links = append(m.links, l)
	return l
}
