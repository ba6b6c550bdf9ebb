package outbox

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// callInTimeout is how long a call goes on if nothing answers. It allows for the slowest handshake.
const callInTimeout = 30 * time.Second

// callIn lets the receiver hear from an outbox that has had no transfer for o.CallIn, so that a
// machine with nothing to send can be told from one that is lost. It uses only the links whose bytes
// are free, and runs until ctx ends. transferred is signalled after each transfer.
func callIn(ctx context.Context, config transport.Config, send SendFunc, o Options, transferred <-chan struct{}) {
	config.Links = slices.DeleteFunc(slices.Clone(config.Links), func(l transport.Link) bool { return l.Cap > 0 || l.Backup })
	config.Timeout, config.OnEvent, config.Logger = callInTimeout, nil, nil
	*wiring.Of(&config) = wiring.Fields{Machine: wiring.Of(&config).Machine, CallIn: true}
	for o.CallIn > 0 && len(config.Links) > 0 {
		select {
		case <-ctx.Done():
			return
		case <-transferred:
		case <-time.After(o.CallIn):
			status, err := send(ctx, config, transport.Source{})
			if o.OnCallIn != nil {
				o.OnCallIn(status)
			}
			// Other failures are for the receiver's operator to notice, and for the next transfer to report.
			if errors.Is(err, session.ErrNoIdleCalls) {
				return
			}
		}
	}
}
