package pipe

import (
	"cmp"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"sync"
	"time"
)

// stopTime is how long a command that is told to end may take before it is killed.
const stopTime = time.Second

// A Command reads the output of a shell command. The stream ends well only if the command
// succeeds. It starts with the first Read, so that nothing runs while there is no receiver.
type Command struct {
	line string

	mu      sync.Mutex
	closed  bool
	cmd     *exec.Cmd
	output  *os.File
	exited  chan struct{} // closed once failure is set
	failure error
}

// NewCommand returns a Command, which must be closed.
func NewCommand(line string) *Command { return &Command{line: line, exited: make(chan struct{})} }

func (c *Command) Read(p []byte) (int, error) {
	if err := c.start(); err != nil {
		return 0, err
	}
	n, err := c.output.Read(p)
	if err == io.EOF {
		<-c.exited
		err = cmp.Or(c.failure, err)
	}
	return n, err
}

// start does nothing once the command runs.
func (c *Command) start() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return fs.ErrClosed
	} else if c.cmd != nil {
		return nil
	}
	output, input, err := os.Pipe()
	if err != nil {
		return err
	}
	defer func() { _ = input.Close() }() // the command has its own
	cmd := shellCommand(c.line)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, input, os.Stderr
	if err := cmd.Start(); err != nil {
		_ = output.Close() // nothing has come through it
		return fmt.Errorf("the shell does not start: %w", err)
	}
	c.cmd, c.output = cmd, output
	go func() {
		defer close(c.exited)
		if err := cmd.Wait(); err != nil {
			c.failure = fmt.Errorf("the --exec command failed (%w)%s", err, explainExit(cmd.ProcessState))
		}
	}()
	return nil
}

// Close ends the command if it still runs, and with it a Read that waits.
func (c *Command) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed = true; c.cmd == nil {
		return
	}
	defer func() { _ = c.output.Close() }() // only ever read
	for _, force := range []bool{false, true} {
		select {
		case <-c.exited:
			return
		default:
			stop(c.cmd, force)
		}
		select {
		case <-c.exited:
		case <-time.After(stopTime):
		}
	}
}
