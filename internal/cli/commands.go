package cli

import (
	"context"
	"errors"

	"github.com/udmtransfer/udm/internal/files/pipe"
	"github.com/udmtransfer/udm/internal/manual"
	"github.com/udmtransfer/udm/transport"
)

// A side holds what differs between udmsend and udmrecv.
type side struct {
	name     string
	dialFlag string
	sending  bool
	// page is the part of the help that the commands do not share.
	page manual.Page
	// peerCommand and peerDialFlag begin the command for the other end, and
	// peerOperand ends it.
	peerCommand, peerDialFlag, peerOperand string
	// farFlags belong to the other command. This one accepts them only to pass them on through ssh.
	farFlags []string
}

var sender = side{
	name: "udmsend", dialFlag: "--to", sending: true, page: sendPage,
	peerCommand: "udmrecv", peerDialFlag: "--from", farFlags: []string{"overwrite", "keep-both", "keep-dirlinks"},
}

var receiver = side{
	name: "udmrecv", dialFlag: "--from", page: receivePage,
	peerCommand: "udmsend", peerDialFlag: "--to", peerOperand: "FILE", farFlags: []string{"exclude", "contents", "copy-links", "keep-going", "latency", "overhead"},
}

// Send is udmsend. It returns the exit code.
func Send(args []string) int {
	return run(sender, args, func(o *options) (transferFunc, error) {
		err := o.readOperands()
		if command, ok := o.source.Reader.(*pipe.Command); ok {
			return o.sendingOutput(command), err
		}
		return sending(o.source), err
	})
}

// sendingOutput returns the transfer for --exec. The command is stopped when the transfer ends.
func (o *options) sendingOutput(command *pipe.Command) transferFunc {
	return func(ctx context.Context, config transport.Config) (transport.Status, error) {
		defer command.Close()
		if pipe.HidesFailures(o.exec) {
			err := errors.New("this machine's shell has no pipefail, so udm notices a failure of only the last command of the pipeline; udm compresses by itself, so leave out gzip and the like")
			config.OnEvent(transport.Event{Kind: transport.EventWarning, Err: err})
		}
		return transport.Send(ctx, config, o.source)
	}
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
		return receiving(to), err
	})
}

func receiving(to transport.Destination) transferFunc {
	return func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Receive(ctx, config, to)
	}
}
