// Package transport sends files over several unreliable network paths at once.
//
// One end calls [Send] and the other [Receive], with the same [Key]. Either may
// be the one that dials. Each link carries its own channel of every block, and
// a block is decoded as soon as the prefixes that arrived sum to K, so a link
// that stalls or dies costs only its own capacity. Calling both functions again
// resumes a transfer that was cut short.
package transport

import (
	"context"

	"github.com/udmtransfer/udm/internal/files/store"
)

// Send sends the source. It returns nil only once the receiver has said that
// everything is verified and stored. The Status is the transfer's last one.
// With Config.Serve, it returns when ctx ends.
func Send(ctx context.Context, config Config, from Source) (Status, error) {
	if err := config.check(); err != nil {
		return Status{}, err
	}
	if err := from.check(config); err != nil {
		return Status{}, err
	}
	end := newStation(config, true)
	defer end.close()
	origin, err := newOrigin(ctx, end, from)
	if err != nil {
		return Status{}, err
	}
	defer origin.close()
	return end.run(ctx, origin)
}

// Receive takes one transfer, and returns nil once all of it is verified and
// stored. Until then no file has its final name. The Status is the transfer's
// last one. With Config.Serve, it returns when ctx ends.
func Receive(ctx context.Context, config Config, to Destination) (Status, error) {
	if err := config.check(); err != nil {
		return Status{}, err
	}
	if err := to.check(config); err != nil {
		return Status{}, err
	}
	if to.Writer == nil {
		if err := store.Check(to.options()); err != nil {
			return Status{}, err
		}
	}
	end := newStation(config, false)
	defer end.close()
	return end.run(ctx, &target{Destination: to})
}
