package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
	"github.com/udmtransfer/udm/transport"
)

const (
	// feedTimeout is the longest that either end of a datagram feed through ssh waits for the
	// other. Nobody is there to stop a far end, so it must give up by itself, and soon enough to
	// free its port for the next one.
	feedTimeout = 15 * time.Second
	// portWait is how long the far end of an earlier run may still hold the port of the input.
	portWait = feedTimeout + 5*time.Second
)

// loggingInAgain returns a transfer that outlasts outages and its far end. It calls login, which
// runs a feed through ssh, again and again. Config.Timeout, if set, bounds the time without contact.
func loggingInAgain(login transferFunc, links []transport.Link) transferFunc {
	return func(ctx context.Context, config transport.Config) (transport.Status, error) {
		limit := cmp.Or(config.Timeout, math.MaxInt64)
		config.Timeout = min(limit, feedTimeout)
		tell := config.OnEvent
		var started, everStarted bool
		config.OnEvent = func(e transport.Event) {
			started = started || e.Kind == transport.EventStart
			tell(e)
		}
		lastContact, pause := time.Now(), firstPause
		for {
			started = false
			status, err := login(ctx, config)
			if started && ctx.Err() == nil {
				everStarted, lastContact, pause, err = true, time.Now(), firstPause, whyTheFeedEnded(err)
				if fault.KindOf(err) == fault.Timeout {
					lastContact = lastContact.Add(-config.Timeout)
				}
			}
			silence := time.Since(lastContact)
			switch {
			case ctx.Err() != nil:
				return status, err
			case !everStarted && (!errors.Is(err, remote.ErrPortInUse) || silence >= min(limit, portWait)):
				return status, err
			case !mayPass(err):
				return status, err
			case errors.Is(err, errCapped) && !slices.ContainsFunc(links, func(l transport.Link) bool { return l.CapPeriod != "" }):
				return status, err // No day or month renews these caps.
			case silence >= limit:
				return status, fault.Timeout.Errorf("the feed has had no contact with the far end for %v: %w", limit, err)
			}
			wait := min(pause, limit-silence)
			tell(transport.Event{Kind: transport.EventWarning, Err: fmt.Errorf("logging in again in %v, because: %w", wait.Round(time.Second), err)})
			if !workers.Sleep(ctx, wait) {
				return status, ctx.Err()
			}
			pause = min(2*pause, longestPause)
		}
	}
}

// whyTheFeedEnded rewords the outcome of a feed that had begun, for a near end that may go on.
func whyTheFeedEnded(err error) error {
	switch kind := fault.KindOf(err); {
	case err == nil:
		return errors.New("the far end has stopped")
	case mayPass(err):
		return kind.Errorf("%s", withoutAdvice(err))
	}
	return err
}
