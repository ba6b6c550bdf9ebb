package cli

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
	"github.com/udmtransfer/udm/transport"
)

// A scriptedLogin takes a second. It then fails with err, or has a transfer that does one step each second: a link
// goes up or down, ssh dies, bytes move, or all is done. After its last step, the transfer waits.
type scriptedLogin struct {
	steps string
	err   error
}

func (l scriptedLogin) farEnd(moved *int64) *farEnd {
	ended := make(chan struct{})
	return &farEnd{tunnelEnded: ended, drop: func() {}, run: func(ctx context.Context, config transport.Config) (transport.Status, error) {
		link := func(index int, protocol transport.Protocol, state transport.LinkState) {
			config.OnEvent(transport.Event{Kind: transport.EventLink, Link: transport.LinkStatus{Index: index, Protocol: protocol, State: state, Lanes: 1}})
		}
		link(1, transport.ProtocolSSH, transport.LinkUp)
		for step := range strings.FieldsSeq(l.steps) {
			if !workers.Sleep(ctx, time.Second) {
				break
			}
			switch kind, state, _ := strings.Cut(step, "-"); kind {
			case "direct":
				link(0, transport.ProtocolQUIC, transport.LinkState(state))
			case "ssh":
				link(1, transport.ProtocolSSH, transport.LinkState(state))
			case "dies":
				close(ended)
			case "moves":
				*moved++
			case "stream":
				config.OnEvent(transport.Event{Kind: transport.EventStart, Status: transport.Status{Total: -1}})
			case "delivered":
				config.OnEvent(transport.Event{Kind: transport.EventDone})
			case "done":
				return transport.Status{}, nil
			}
		}
		<-ctx.Done()
		return transport.Status{Bytes: *moved}, fault.Interrupted.Wrap(ctx.Err())
	}}
}

func TestResumingWithAnotherLogin(t *testing.T) {
	runs := func(steps string) scriptedLogin { return scriptedLogin{steps: steps} }
	denied, unreachable := scriptedLogin{err: fmt.Errorf("ssh: %w", remote.ErrDenied)}, scriptedLogin{err: errors.New("ssh failed")}
	lost := scriptedLogin{err: &remote.LostError{}}
	const outage = " . . . . . . . . . . . . . . . "
	for name, c := range map[string]struct {
		timeout time.Duration
		logins  []scriptedLogin // The last one repeats, until a signal comes at 60 s.
		at      []int           // the seconds at which logins begin
		words   string          // of the error, if there is one
	}{
		"ssh was the only link":         {0, []scriptedLogin{runs("dies"), runs("done")}, []int{0, 4}, ""},
		"a direct link carries on":      {0, []scriptedLogin{runs("direct-up dies" + outage + "done")}, []int{0}, ""},
		"ssh falls silent":              {math.MaxInt64, []scriptedLogin{runs("ssh-down"), unreachable, runs("done")}, []int{0, 12, 23}, ""},
		"a short outage":                {0, []scriptedLogin{runs("ssh-stalled ssh-down . . . ssh-up" + outage + "done")}, []int{0}, ""},
		"a password, and no other link": {math.MaxInt64, []scriptedLogin{runs("dies"), denied}, []int{0, 4}, "without asking you"},
		"a password, and a long outage": {0, []scriptedLogin{runs("direct-up dies direct-down" + outage + "direct-up done"), denied}, []int{0, 6}, ""},
		"a stream":                      {0, []scriptedLogin{runs("stream dies")}, []int{0}, "a stream cannot be resumed"},
		"a stream sits out an outage":   {0, []scriptedLogin{runs("stream ssh-down" + outage + "ssh-up done")}, []int{0}, ""},
		"the cap is used up":            {0, []scriptedLogin{runs("ssh-capped dies")}, []int{0}, "used up its cap"},
		"the far end keeps crashing":    {0, []scriptedLogin{runs("dies")}, []int{0, 4, 8, 12}, "run the same command again"},
		"each login gets further":       {0, append(slices.Repeat([]scriptedLogin{runs("moves dies")}, 5), runs("done")), []int{0, 5, 10, 15, 20, 25}, ""},
		"sent files are being deleted":  {0, []scriptedLogin{runs("delivered dies" + outage + "done")}, []int{0}, ""},
		"the first login fails":         {0, []scriptedLogin{unreachable}, []int{0}, "ssh failed"},
		"lost while starting":           {0, []scriptedLogin{lost, unreachable, runs("done")}, []int{0, 1, 2}, ""},
		"lost for good":                 {2500 * time.Millisecond, []scriptedLogin{lost, unreachable}, []int{0, 1, 2, 3}, "was lost"},
		"lost, and a password":          {0, []scriptedLogin{lost, denied}, []int{0, 1}, "without asking you"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
				defer cancel()
				var at []int
				var moved int64
				began := time.Now()
				connect := func(ctx context.Context, _ transport.Config, again *resumption) (*farEnd, error) {
					next := c.logins[min(len(at), len(c.logins)-1)]
					if at = append(at, int(time.Since(began).Seconds())); (again == nil) != (len(at) == 1) {
						t.Errorf("login %d is wrong about whether it may ask", len(at))
					}
					switch {
					case !workers.Sleep(ctx, time.Second):
						return nil, ctx.Err()
					case next == lost:
						return nil, &remote.LostError{Err: fault.Timeout.Errorf("it was lost"), HeardAt: time.Now()}
					case next.err != nil:
						return nil, next.err
					}
					return next.farEnd(&moved), nil
				}
				_, err := resuming(connect, false)(ctx, transport.Config{Timeout: c.timeout, OnEvent: func(transport.Event) {}})
				if (err == nil) != (c.words == "") || !strings.Contains(fmt.Sprint(err), c.words) || !slices.Equal(at, c.at) {
					t.Errorf("it logged in at %v, and ended with %v", at, err)
				}
			})
		})
	}
}

func TestLoginsStayUnderTheUsualLimitsOfServers(t *testing.T) {
	for _, c := range []struct {
		outcome error
		window  time.Duration
		most    int
		longest time.Duration // between two logins
	}{
		{nil, 30 * time.Second, 5, 30 * time.Second},
		{remote.ErrFarEndFailed, 30 * time.Second, 5, 30 * time.Second},
		{errors.New("no route"), 30 * time.Second, 5, 16 * time.Second},
		{remote.ErrNoFarEnd, 30 * time.Second, 5, 5 * time.Minute},
		{remote.ErrDenied, 10 * time.Minute, 3, time.Hour},
	} {
		var pacer loginPacer
		logins := []time.Time{time.Unix(0, 0)}
		for i := range 50 {
			pacer.note(logins[i], c.outcome)
			logins = append(logins, logins[i].Add(max(0, pacer.due().Sub(logins[i]))))
			if logins[i+1].Sub(logins[i]) > c.longest || i+1 >= c.most && logins[i+1].Sub(logins[i+1-c.most]) < c.window {
				t.Fatalf("after %v, it logs in at %v", c.outcome, logins)
			}
		}
	}
}
