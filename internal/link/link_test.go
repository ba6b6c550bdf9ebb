package link

import (
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var start = time.Unix(1000, 0)

// connected adds a link with one lane, last heard at the start.
func connected(table *Table, spec Spec, rtt time.Duration) *Link {
	l := table.Add()
	l.Describe(spec)
	l.Restart(start, 1, lane.Handshake{RTT: rtt})
	l.AddLane(start, lane.Stats{})
	return l
}

func TestWhenALinkIsDialledAfresh(t *testing.T) {
	for _, c := range []struct {
		state        event.LinkState
		rtt, silence time.Duration
		want         Action
	}{
		{event.LinkStalled, 10 * time.Second, time.Second, Keep},
		{event.LinkStalled, 20 * time.Millisecond, 200 * time.Millisecond, Try},
		{event.LinkStalled, time.Minute, 4 * time.Minute, Try},
		{event.LinkUp, time.Microsecond, 100 * time.Microsecond, Keep}, // between two pulses
	} {
		l := connected(NewTable(start, true, -1), Spec{}, c.rtt)
		l.SetState(c.state)
		if got := l.Redial(start.Add(c.silence), nil); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestAttemptsThatAreUnderWay(t *testing.T) {
	now := start.Add(time.Minute)
	unanswered := []Attempt{{Began: now.Add(-time.Second)}}
	answered := []Attempt{{Began: now.Add(-time.Second), AnsweredAt: now.Add(-time.Second / 2)}}
	for _, c := range []struct {
		spec     Spec
		attempts []Attempt
		want     Action
	}{{Spec{}, unanswered, Try}, {Spec{Cap: 1 << 30}, unanswered, Wait}, {Spec{}, answered, AwaitHandshake}} {
		if got := connected(NewTable(start, true, -1), c.spec, time.Millisecond).Redial(now, c.attempts); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestABackupTakesOverFromASilentLink(t *testing.T) {
	table := NewTable(start, false, -1)
	primary, backup := connected(table, Spec{}, 10*time.Millisecond), connected(table, Spec{Backup: true}, 10*time.Millisecond)
	var seen []event.LinkState
	for now := start; now.Sub(start) < time.Second; now = now.Add(5 * time.Millisecond) {
		for _, l := range []*Link{primary, backup} {
			if state := l.NextState(now); l.SetState(state) {
				seen = append(seen, state)
			}
		}
	}
	if want := []event.LinkState{event.LinkUp, event.LinkStandby, event.LinkStalled, event.LinkUp, event.LinkDown}; !slices.Equal(seen, want) {
		t.Errorf("the links became %v, want %v", seen, want)
	}
}

func TestAWrongKeyOnOneLinkWaitsForTheOthers(t *testing.T) {
	table := NewTable(start, true, -1)
	first, second := table.Add(), table.Add()
	first.AttemptEnded(start, fault.Key)
	if table.Rejection(false, false) != nil || table.Rejection(true, true) != nil || table.Rejection(false, true) == nil {
		t.Error("one rejection must count once the others are quiet, and only if none has greeted")
	}
	second.AttemptEnded(start, fault.Key)
	if table.Rejection(true, false) == nil {
		t.Error("every link is rejected, and the transfer goes on")
	}
}

func TestOnWakingEveryLinkIsDialledAtOnce(t *testing.T) {
	now, stale := start.Add(time.Hour), []Attempt{{Began: start}}
	for _, spec := range []Spec{{}, {Backup: true}, {Cap: 1 << 30}} {
		for _, working := range []bool{true, false} {
			l := connected(NewTable(start, true, -1), spec, time.Millisecond)
			if working {
				l.SkipPause(now, time.Hour)
			}
			l.Redial(now, nil)
			l.Woke()
			if got := l.Redial(now, stale); got != TryAfresh || !l.ShouldReplaceLanes(now, lane.Handshake{}) {
				t.Errorf("%+v, working %v: got %v", spec, working, got)
			}
		}
	}
}

func TestLanesThatWorkOutlastAFailedReplacement(t *testing.T) {
	l := connected(NewTable(start, true, -1), Spec{}, time.Millisecond)
	l.Woke()
	first, second := l.Redial(start, nil), l.Redial(start, []Attempt{{Began: start}})
	l.AttemptEnded(start, lane.ErrNoAnswer)
	if third := l.Redial(start, nil); first != TryAfresh || second != Wait || third != Keep || l.View().Reason != "" {
		t.Errorf("got %v, %v and %v, and the reason %q", first, second, third, l.View().Reason)
	}
}
