package link

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
)

// deliver has a sender's link carry so many bytes a second until it asks for another
// socket, for at most limit. It returns the time then.
func deliver(l *Link, now time.Time, rate int64, limit time.Duration) (_ time.Time, asked bool) {
	const step = 100 * time.Millisecond
	for end := now.Add(limit); !asked && now.Before(end); asked = l.WatchRate(now) {
		now = now.Add(step)
		l.use.Delivered += rate / 10
		l.AddSymbols(1, rate/10)
		l.Heard(now, true)
	}
	return now, asked
}

func TestWhichTrialsReplaceTheOldSocket(t *testing.T) {
	const usual = 50 * time.Millisecond
	for name, c := range map[string]struct {
		lanes          int
		oldRTT, newRTT time.Duration
		want           bool
	}{
		"a policer":              {1, usual, usual, true},
		"a queue for each flow":  {1, 4 * usual, usual, true},
		"a slower link":          {9, 4 * usual, 4 * usual, false},
		"a much slower link":     {1, 30 * usual, 30 * usual, false},
		"flooded by older lanes": {9, 30 * usual, 30 * usual, true},
	} {
		l := connected(NewTable(start, true, -1), Spec{}, usual)
		l.SetState(event.LinkUp)
		fellAt, early := deliver(l, start, 1e6, 3*time.Second)
		l.view.Lanes, l.view.RTT = c.lanes, c.oldRTT
		now, asked := deliver(l, fellAt, 20e3, time.Minute)
		if early || !asked || now.Sub(fellAt) != lastingSpans*minSpan || l.Redial(now, nil) != TryAfresh {
			t.Fatalf("%s: asked %v, %v after the fall", name, asked, now.Sub(fellAt))
		}
		if got := l.ShouldReplaceLanes(now, lane.Handshake{RTT: c.newRTT}); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestASocketThatFailsOnTrialGivesWayToTheOldOne(t *testing.T) {
	l := connected(NewTable(start, true, -1), Spec{}, time.Millisecond)
	l.SetState(event.LinkUp)
	now, _ := deliver(l, start, 1e6, 3*time.Second)
	now, _ = deliver(l, now, 20e3, time.Minute)
	l.Redial(now, nil)
	l.Restart(now, 2, lane.Handshake{})
	now = now.Add(5 * time.Second)
	if first, second := l.Redial(now, nil), l.Redial(now.Add(time.Second), nil); first != TryPrevious || second != Try {
		t.Errorf("got %v, and then %v", first, second)
	}
}

// A throttle can silence two sockets in a row, which looks like a firewall. The race that follows
// goes back to the first socket, which is as slow as before.
func TestOnlyAnOldSocketIsHeldToTheRateOfTheLastOne(t *testing.T) {
	for silenced, want := range map[int]bool{1: false, 2: true} {
		now, l := start, NewTable(start, true, -1).Add()
		connect := func(number int) {
			handshake := lane.Handshake{Protocol: event.QUIC, RTT: 20 * time.Millisecond}
			l.ShouldReplaceLanes(now, handshake)
			l.Restart(now, int64(number), handshake)
			l.AddLane(now, lane.Stats{})
			l.SetState(event.LinkUp)
		}
		for i := range silenced {
			connect(i + 1)
			now, _ = deliver(l, now, 1e6, 2*time.Second)
			now = now.Add(maxGrace)
			l.Redial(now, nil)
		}
		connect(silenced + 1)
		if _, asked := deliver(l, now, 10e3, 5*time.Second); asked != want {
			t.Errorf("after %d silent sockets, a slow one led to a trial: %v", silenced, asked)
		}
	}
}
