package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"github.com/udmtransfer/udm/internal/files/store/pending"
	"github.com/udmtransfer/udm/internal/onfile"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

const defaultOnFileTimeout = time.Hour

// fileCommands runs the commands of --on-file beside the transfers. A nil one does nothing.
type fileCommands struct {
	list    *pending.List
	cancel  context.CancelFunc
	last    chan struct{}
	outcome chan error
}

// startFileCommands makes the transfers of config list their files, and begins with those that
// are left from earlier runs. The result must be finished.
func (o *options) startFileCommands(ctx context.Context, config *transport.Config, emit func(transport.Event)) (*fileCommands, error) {
	switch storesFiles := !o.side.sending && o.out != standardStream && o.udp == ""; {
	case o.onFile == "" && o.flags.Changed("on-file-timeout"):
		return nil, fault.Usage.Errorf("--on-file-timeout needs --on-file")
	case o.onFile == "" && !storesFiles:
		return nil, nil
	case o.onFile == "":
		if folder := pending.Find(o.out, o.serve); folder != "" {
			emit(transport.Event{Kind: transport.EventWarning, Err: fmt.Errorf("the files that %q lists wait for a udmrecv with --on-file; this one runs no command, for those or for new files", folder)})
		}
		return nil, nil
	case !storesFiles:
		return nil, fault.Usage.Errorf("--on-file does not go with --out %s, which stores no file; receive into a folder", o.out)
	}
	stdout := os.Stdout
	if o.json {
		stdout = os.Stderr
	}
	command, err := onfile.Shell(o.onFile, keyVariable, stdout)
	if err != nil {
		return nil, err
	}
	c := &fileCommands{last: make(chan struct{}), outcome: make(chan error, 1)}
	if c.list, err = pending.Open(o.out, o.serve, nil); err != nil {
		return nil, err
	}
	wiring.Of(config).Pending = c.list
	ctx, c.cancel = context.WithCancel(ctx)
	runner := &onfile.Runner{List: c.list, Command: command, Timeout: cmp.Or(o.onFileTimeout, defaultOnFileTimeout), Emit: emit}
	go func() { c.outcome <- runner.Run(ctx, c.last) }()
	return c, nil
}

// finish ends the commands, once no transfer runs any more. With drain, it first lets them run for
// all files, and returns an error if some file is left. Otherwise those wait for the next start.
func (c *fileCommands) finish(drain bool) error {
	if c == nil {
		return nil
	}
	defer c.list.Close()
	defer c.cancel()
	if drain {
		close(c.last)
		return <-c.outcome
	}
	c.cancel()
	_ = <-c.outcome // It only says that files are left.
	return nil
}
