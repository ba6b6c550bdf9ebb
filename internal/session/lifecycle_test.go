package session

import (
	"errors"
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var start = time.Unix(1000, 0)

func newLifecycle() *lifecycle {
	return &lifecycle{timeout: time.Minute, greeted: true, heardAt: start}
}

func TestTheFirstOutcomeStands(t *testing.T) {
	lc := newLifecycle()
	lc.finish(fault.Storage)
	lc.finish(fault.Timeout)
	if linger := lc.startAnnouncing(start, true, 0); linger != failureLinger || lc.state != announcing {
		t.Errorf("lingering for %v in state %d", linger, lc.state)
	}
	lc.takeResult(framing.Result{}, "receiver", Progress{Stage: Sent})
	if lc.outcome != fault.Storage || lc.state != acknowledged {
		t.Errorf("got %v in state %d", lc.outcome, lc.state)
	}
}

func TestNobodyWaitsForAnEndThatKnowsOrIsGone(t *testing.T) {
	for name, end := range map[string]func(*lifecycle){
		"told":       func(lc *lifecycle) { lc.takeResult(framing.Result{}, "receiver", Progress{Stage: Sent}) },
		"start over": func(lc *lifecycle) { lc.finish(errStartOver) },
		"silent":     func(lc *lifecycle) { lc.heardAt = start.Add(-time.Hour); lc.finish(nil) },
	} {
		lc := newLifecycle()
		end(lc)
		if linger := lc.startAnnouncing(start, true, time.Second); linger != 0 || lc.state == announcing {
			t.Errorf("%s: lingering for %v in state %d", name, linger, lc.state)
		}
	}
}

func TestSilenceEndsAllButACommit(t *testing.T) {
	for stage := range Committing + 1 {
		giveUp := func(silence time.Duration) error {
			return newLifecycle().checkStuck(start.Add(silence), link.NewTable(start, false, -1), Progress{Stage: stage})
		}
		if early, late := giveUp(time.Minute), giveUp(time.Hour); early != nil || errors.Is(late, fault.Timeout) == (stage == Committing) {
			t.Errorf("stage %d: got %v, and later %v", stage, early, late)
		}
	}
}

func TestASleepShowsOnEitherClock(t *testing.T) {
	for name, c := range map[string]struct{ monotonic, wall, rest, missed, slept time.Duration }{
		"a tick":                   {TickInterval, TickInterval, 0, 0, 0},
		"a late tick after a rest": {maxTickInterval + lateTick/2, maxTickInterval + lateTick/2, maxTickInterval, 0, 0},
		"a busy machine":           {time.Second, time.Second, 0, time.Second - lateTick, 0},
		"stopped":                  {time.Minute, time.Minute, maxTickInterval, time.Minute - lateTick, time.Minute},
		"suspended":                {TickInterval, time.Hour, 0, 0, time.Hour},
		"clock set back":           {TickInterval, -time.Hour, 0, 0, 0},
	} {
		if missed, slept := sleepBetween(c.monotonic, c.wall, c.rest); missed != c.missed || slept != c.slept {
			t.Errorf("%s: missed %v and slept %v", name, missed, slept)
		}
	}
}

func TestATransferEndsOnceTheCapsHaveBlockedItForAWhile(t *testing.T) {
	for name, c := range map[string]struct {
		sending, hasLane, otherLink bool
		progress                    Progress
		ends                        bool
	}{
		"a sender":                        {sending: true, hasLane: true, ends: true},
		"a sender with another link":      {sending: true, otherLink: true},
		"a sender with nothing to send":   {sending: true, progress: Progress{Draining: true}},
		"a receiver":                      {ends: true},
		"a receiver that can yet be told": {hasLane: true},
		"a receiver that commits":         {progress: Progress{Stage: Committing}},
	} {
		lc, links := newLifecycle(), link.NewTable(start, c.sending, -1)
		capped := links.Add()
		capped.ReachedCap()
		if c.hasLane {
			capped.AddLane(start, lane.Stats{})
		}
		if c.otherLink {
			links.Add()
		}
		early, late := lc.checkStuck(start, links, c.progress), lc.checkStuck(start.Add(2*cappedGrace), links, c.progress)
		if early != nil || errors.Is(late, fault.Timeout) != c.ends {
			t.Errorf("%s: got %v, and later %v", name, early, late)
		}
	}
}
