package relay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/relay/message"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	// A relay that cannot be reached is reported after this long, at the start and later.
	firstPatience, laterPatience = 3 * time.Second, 10 * time.Second
	// readyTimeout bounds Ready, which would otherwise wait for a long list of tags on a slow leg.
	readyTimeout = 8 * time.Second
	// repeatedNotes is how often a dialler is told of further legs, since nothing answers a Note.
	repeatedNotes = 3
)

// A condition is how a Listener stands with its relay.
type condition uint8

const (
	undecided condition = iota
	listening
	cutOff
	wrongKey
	full
	taken
)

// Ready waits until calls can arrive, or until it is clear that they cannot for now. It fails if
// waiting would not help. Any other trouble, and any later one, is a warning, and the Listener keeps trying.
func (l *Listener) Ready(ctx context.Context) error {
	select {
	case err := <-l.verdict:
		return err
	case <-ctx.Done():
		return nil
	}
}

// watch tends the calls every second while there are any, and reports changes of the condition.
func (l *Listener) watch() {
	began, reported, patience := time.Now(), undecided, firstPatience
	reachedAt, tendedAt, judged := began, began, false
	for l.ctx.Err() == nil {
		var state condition
		var problem error
		var busy bool
		var notes []func()
		l.locked(func(now time.Time) {
			if now.Sub(tendedAt) >= time.Second {
				tendedAt, notes = now, l.tendLocked(now)
			}
			switch state, problem = l.conditionLocked(now); {
			case state != cutOff:
				reachedAt = time.Time{}
			case reachedAt.IsZero():
				reachedAt = now
			}
			if state == cutOff && now.Sub(reachedAt) < patience {
				state = undecided
			}
			busy = len(l.calls.byID) > 0
		})
		for _, send := range notes {
			send()
		}
		if _, fatal := problem.(final); fatal && !judged {
			l.verdict <- problem
			return
		}
		if state != undecided && state != reported {
			l.report(reported, problem)
			reported, patience = state, laterPatience
		}
		if !judged && (state != undecided || time.Since(began) > readyTimeout) {
			judged = true
			l.verdict <- nil
		}
		l.rest(state == undecided, busy)
	}
}

func (l *Listener) rest(undecided, busy bool) {
	var timer <-chan time.Time
	if undecided {
		timer = time.After(minRetry)
	} else if busy {
		timer = time.After(time.Second)
	}
	select {
	case <-l.ctx.Done():
	case <-l.wake:
	case <-timer:
	}
}

func (l *Listener) report(before condition, problem error) {
	if problem != nil {
		l.config.Warn(fmt.Errorf("%s; this end keeps trying", problem.Error()))
	} else if before != undecided {
		l.config.Warn(fmt.Errorf("the relay at %s can now pass calls to this end", l.config.Address))
	}
}

// A final is a problem that ends a listener which is just starting.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

func (l *Listener) conditionLocked(now time.Time) (condition, error) {
	var refusal message.Reason
	var cause error
	state, address := cutOff, l.config.Address
	for _, g := range l.legs {
		switch c := g.carrierLocked(now); {
		case c == nil:
			refusal, cause = cmp.Or(refusal, g.udp.refusal, g.tcp.refusal), cmp.Or(cause, g.tcp.problem, g.udp.problem)
		case !c.hasAll(l.list) || c.isContested(now):
			state = undecided
		case c.taken == 0:
			return listening, nil
		case int(c.taken) < len(l.list.tags):
			return taken, fmt.Errorf("another listener at the relay %s has %d of this one's keys, and gets the calls with those; stop it, or give it keys of its own", address, c.taken)
		default:
			return taken, final{fmt.Errorf("another listener with the same key is already waiting at the relay %s; stop it, or give this one a key of its own", address)}
		}
	}
	switch {
	case state == undecided:
		return state, nil
	case refusal == message.WrongKey:
		return wrongKey, final{fault.Key.Errorf("the relay at %s has another key; give the one from its --key-file, which is not the transfer's key", address)}
	case refusal == message.Full:
		return full, fmt.Errorf("the relay at %s has no room for this listener or its keys", address)
	case len(l.legs) == 0:
		cause = fault.WithRemedy(errors.New("no interface could reach the relay"), "check the network")
	case cause == nil:
		cause = unreachable(l.legs[0].udp.relay, lane.ErrNoAnswer)
	}
	return cutOff, fmt.Errorf("%s: %w; %s", address, cause, fault.RemedyOf(cause))
}

// tendLocked looks after the calls, and returns the notes to send without the lock.
func (l *Listener) tendLocked(now time.Time) (notes []func()) {
	l.calls.expire(now)
	options := l.optionsLocked(now)
	for _, d := range l.calls.diallers {
		// To the dialler this is a short outage of one link. It calls again, and is paired anew.
		if c := d.misplaced(now, options); c != nil {
			l.config.Log.Info("moving a link to a free leg", "from", c.peer, "leg", c.leg.Name)
			d.movedAt = now
			l.calls.remove(c)
		}
	}
	for _, c := range l.calls.byPeer {
		// The leg may be at fault, and the dialler's next call must find out where this end is.
		if _, unanswered := c.flow.silence(now); unanswered > lostAfter/2 && unanswered < 3*lostAfter {
			c.leg.renewLocked(false)
		}
		if legs := uint8(len(options)); legs > c.toldLegs {
			to, _ := c.flow.way()
			notes = append(notes, func() { c.flow.post(message.Note, to, func(c *message.Coder) { c.Byte(&legs) }) })
			if c.notes++; c.notes == repeatedNotes {
				c.toldLegs, c.notes = legs, 0
			}
		}
	}
	return notes
}
