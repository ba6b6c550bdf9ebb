package omission

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/fault"
)

type end struct {
	Exchange
	told, learnt []string
	inbox        []*framing.Omissions
}

func describe(o Omission) string { return fmt.Sprint(o.Entry, o.Path, fault.KindOf(o.Err), o.Err) }

func TestBothListsArriveOnceAndInOrderOverLanesThatFail(t *testing.T) {
	for seed := range uint64(40) {
		rng, now := rand.New(rand.NewPCG(seed, 0)), time.Unix(0, 0)
		var ends [2]end
		for step := 0; step < 300 || ends[0].Unconfirmed()+ends[1].Unconfirmed() > 0; step++ {
			if step > 100_000 {
				t.Fatalf("seed %d: the exchange is stuck", seed)
			}
			now = now.Add(100 * time.Millisecond)
			side := rng.IntN(2)
			e, other := &ends[side], &ends[1-side]
			if step < 300 {
				o := Omission{step - 1, strings.Repeat("p", rng.IntN(4000)), fault.Kind(5+step%3).Errorf("why %d", step)}
				e.Add(o)
				e.told = append(e.told, describe(o))
			}
			if e.Due(now) { // the frame is lost, arrives, or arrives twice
				f := e.Next(now, func(int64) time.Duration { return 50 * time.Millisecond })
				other.inbox = append(other.inbox, slices.Repeat([]*framing.Omissions{f}, rng.IntN(3))...)
			}
			if len(e.inbox) > 0 {
				at := rng.IntN(len(e.inbox))
				news, err := e.Take(e.inbox[at])
				if err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
				e.inbox = slices.Delete(e.inbox, at, at+1)
				for _, o := range news {
					e.learnt = append(e.learnt, describe(o))
				}
			}
		}
		if !slices.Equal(ends[0].told, ends[1].learnt) || !slices.Equal(ends[1].told, ends[0].learnt) {
			t.Fatalf("seed %d: the lists differ", seed)
		}
	}
}

func TestFramesThatSkipAheadAreABreach(t *testing.T) {
	for _, f := range []*framing.Omissions{{Heard: 1}, {First: 1}} {
		if _, err := new(Exchange).Take(f); !errors.Is(err, fault.Protocol) {
			t.Errorf("%+v gave %v", f, err)
		}
	}
}

func TestOnlyKeepGoingLeavesOutAndNotWithoutBound(t *testing.T) {
	cause := fault.Storage.Errorf("cause")
	for _, c := range []struct {
		policy  Policy
		cause   error
		already int
		want    string
	}{
		{Choose(false, false), cause, 0, "cause"},
		{Choose(false, true), cause, 0, "cause; udmsend --keep-going sends the rest"},
		{Outdated, cause, 0, "too old for --keep-going"},
		{KeepGoing, cause, framing.MaxOmissions - 1, "<nil>"},
		{KeepGoing, cause, framing.MaxOmissions, "its limit"},
		{KeepGoing, fault.Interrupted.Errorf("stopped"), 0, "stopped"},
	} {
		if err := c.policy.Judge(c.cause, c.already); !strings.Contains(fmt.Sprint(err), c.want) || err != nil && !errors.Is(err, c.cause) {
			t.Errorf("%+v gave %v", c, err)
		}
	}
}
