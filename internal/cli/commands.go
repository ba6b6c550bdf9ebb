package cli

import (
	"context"

	"github.com/udmtransfer/udm/transport"
)

// Send is udmsend. It returns the exit code.
func Send(args []string) int {
	return run(sender, args, func(o *options) (transferFunc, error) {
		err := o.readOperands()
		return sending(o.source), err
	})
}

func sending(from transport.Source) transferFunc {
	return func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Send(ctx, config, from)
	}
}

// Receive is udmrecv. It returns the exit code.
func Receive(args []string) int {
	return run(receiver, args, func(o *options) (transferFunc, error) {
		to, err := o.destination()
		return func(ctx context.Context, config transport.Config) (transport.Status, error) {
			return transport.Receive(ctx, config, to)
		}, err
	})
}
