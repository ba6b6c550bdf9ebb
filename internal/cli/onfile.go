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
type fileCommands struct{ runner onfile.Runner }

// openFileCommands makes the transfers of config list their files. The result must be closed.
func (o *options) openFileCommands(config *transport.Config) (*fileCommands, error) {
	switch storesFiles := !o.side.sending && o.out != standardStream && o.udp == ""; {
	case o.onFile == "" && o.flags.Changed("on-file-timeout"):
		return nil, fault.Usage.Errorf("--on-file-timeout needs --on-file")
	case o.onFile == "" && !storesFiles, o.sync.dryRun:
		return nil, nil
	case o.onFile == "":
		if folder := pending.Find(o.out, o.serve); folder != "" {
			o.warnings = append(o.warnings, fmt.Errorf("the files that %q lists wait for a udmrecv with --on-file; this one runs no command, for those or for new files", folder))
		}
		return nil, nil
	case !storesFiles:
		return nil, fault.Usage.Errorf("--on-file does not go with --out %s, which stores no file; receive into a folder", o.out)
	}
	stdout := os.Stdout
	if o.json {
		stdout = os.Stderr
	}
	command, err := onfile.Shell(o.onFile, stdout, keyVariable, relayKeyVariable)
	if err != nil {
		return nil, err
	}
	list, err := pending.Open(o.out, o.serve, nil)
	if err != nil {
		return nil, err
	}
	wiring.Of(config).Pending = list
	return &fileCommands{onfile.Runner{List: list, Command: command, Timeout: cmp.Or(o.onFileTimeout, defaultOnFileTimeout)}}, nil
}

// start begins with the files that are left from earlier runs. The caller must call finish once no
// transfer runs any more. With drain, that lets the command run for all files, and fails if some
// file is left. Otherwise it ends the command, and the files wait for the next start.
func (c *fileCommands) start(ctx context.Context, emit func(transport.Event)) (finish func(drain bool) error) {
	if c == nil {
		return func(bool) error { return nil }
	}
	ctx, cancel := context.WithCancel(ctx)
	last, outcome := make(chan struct{}), make(chan error)
	c.runner.Emit = emit
	go func() { outcome <- c.runner.Run(ctx, last) }()
	return func(drain bool) error {
		defer cancel()
		if close(last); !drain {
			cancel()
		}
		if err := <-outcome; drain {
			return err
		}
		return nil
	}
}

func (c *fileCommands) close() {
	if c != nil {
		c.runner.List.Close()
	}
}
