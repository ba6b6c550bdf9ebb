package cli

import (
	"context"

	"github.com/udmtransfer/udm/transport"
)

// Send is udmsend. It returns the exit code.
func Send(args []string) int {
	return run(sender, args, func(o *options) (transferFunc, error) {
		return func(ctx context.Context, config transport.Config) (transport.Status, error) {
			return transport.Send(ctx, config, o.source)
		}, o.readOperands()
	})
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
