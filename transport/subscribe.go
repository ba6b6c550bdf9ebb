package transport

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// failurePause keeps a receiver from spinning if its calls fail at once.
const failurePause = time.Second

// subscribe runs a receiver that dials and stays. It waits in an idle call until the listening outbox
// has files, takes them in a transfer, and waits again. It ends with ctx, or if waiting cannot help.
func (c *call) subscribe(ctx context.Context, side session.Side, links *paths.Set, caps *quota.Caps) error {
	c.session.Stays = true
	waiting := c.session
	waiting.Timeout = math.MaxInt64
	for ctx.Err() == nil {
		status, err := session.DialIdle(ctx, waiting, links.Follow)
		switch kind := fault.KindOf(err); {
		case errors.Is(err, session.ErrNoIdleCalls):
			return fault.Refused.Errorf("the sender's udm is too old to be an outbox that listens; upgrade it, or leave out --serve")
		case kind == fault.Key, kind == fault.Refused:
			return err
		case kind == fault.Timeout: // Every link is capped.
			if again, err := c.waitForCaps(ctx, caps, side, math.MaxInt64, status, err); !again {
				return err
			}
		case err == nil:
			if status, err = session.DialOnce(ctx, c.session, side, links.Follow); err != nil {
				c.events.add(Event{Kind: EventError, Transfer: c.session.Transfer, Status: status, Err: err})
			}
			c.session.Transfer++
		}
		if err != nil {
			workers.Sleep(ctx, failurePause)
		}
	}
	return fault.Interrupted.Wrap(ctx.Err())
}
