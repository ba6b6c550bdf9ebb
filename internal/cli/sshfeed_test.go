package cli

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/transport"
)

// A fakeLogin lasts for some seconds and then fails. Its feed starts if it lasts at all.
type fakeLogin struct {
	seconds time.Duration
	err     error
}

func TestLoggingInAgain(t *testing.T) {
	unreachable, inUse := fakeLogin{0, errors.New("ssh failed")}, fakeLogin{0, remote.ErrPortInUse}
	outage := fakeLogin{100, transport.ErrTimeout}
	for name, c := range map[string]struct {
		timeout time.Duration
		logins  []fakeLogin // The last one repeats, until a signal comes at 160 s.
		at      []int       // the seconds at which logins begin
		code    int
	}{
		"the first login fails": {0, []fakeLogin{unreachable}, []int{0}, exitFailure},
		"a long outage":         {0, []fakeLogin{outage, unreachable}, []int{0, 101, 103, 107, 115, 131, 147}, exitInterrupted},
		"never":                 {math.MaxInt64, []fakeLogin{outage}, []int{0, 101}, exitInterrupted},
		"the pause starts anew": {0, []fakeLogin{{1, nil}, unreachable, unreachable, outage}, []int{0, 2, 4, 8, 109}, exitInterrupted},
		"a short timeout":       {5 * time.Second, []fakeLogin{outage}, []int{0}, exitTimeout},
		"a long timeout":        {25 * time.Second, []fakeLogin{outage, unreachable}, []int{0, 101, 103, 107, 110}, exitTimeout},
		"denied":                {0, []fakeLogin{outage, {0, fmt.Errorf("ssh: %w", remote.ErrDenied)}}, []int{0, 101}, exitFailure},
		"the wrong key":         {0, []fakeLogin{outage, {0, transport.ErrKey}}, []int{0, 101}, exitKey},
		"the caps are used up":  {0, []fakeLogin{outage, {0, errCapped}}, []int{0, 101}, exitTimeout},
		"the output is closed":  {0, []fakeLogin{{1, transport.ErrStorage}}, []int{0}, exitStorage},
		"the port comes free":   {0, []fakeLogin{inUse, inUse, {200, nil}}, []int{0, 1, 3}, exitInterrupted},
		"the port stays in use": {0, []fakeLogin{inUse}, []int{0, 1, 3, 7, 15, 31}, exitFailure},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithTimeoutCause(t.Context(), 160*time.Second, errInterrupted)
				defer cancel()
				var at []int
				began := time.Now()
				login := func(ctx context.Context, config transport.Config) (transport.Status, error) {
					next := c.logins[min(len(at), len(c.logins)-1)]
					at = append(at, int(time.Since(began).Seconds()))
					if config.Timeout <= 0 || config.Timeout > feedTimeout {
						t.Errorf("the far end would wait for %v", config.Timeout)
					}
					if next.seconds > 0 {
						config.OnEvent(transport.Event{Kind: transport.EventStart})
					}
					select {
					case <-ctx.Done():
						return transport.Status{}, ctx.Err()
					case <-time.After(next.seconds * time.Second):
						return transport.Status{}, next.err
					}
				}
				config := transport.Config{Timeout: c.timeout, OnEvent: func(transport.Event) {}}
				status, err := loggingInAgain(login, make([]transport.Link, 1))(ctx, config)
				if code := exitCode((&options{udp: "udp://:1"}).outcome(ctx, status, err)); code != c.code || !slices.Equal(at, c.at) {
					t.Errorf("it logged in at %v, and exited %d with %v", at, code, err)
				}
			})
		})
	}
}
