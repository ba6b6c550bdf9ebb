package harness

import (
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// A Command is a Process that belongs to a test. It is killed when the test ends, and
// its methods fail the test.
type Command struct {
	Process
	Name string
	t    *testing.T
}

// StartCommand starts a command. If the test fails, the end of the command's output is logged.
func StartCommand(t *testing.T, name string, cmd *exec.Cmd) *Command {
	t.Helper()
	c := &Command{Process: Process{Cmd: cmd}, Name: name, t: t}
	noError(t, c.Start())
	t.Cleanup(func() {
		c.Kill()
		if output := c.Output(); strings.Contains(output, "goroutine ") {
			t.Errorf("%s crashed, raced or hung:\n%s", name, output)
		} else if t.Failed() {
			lines := strings.Split(output, "\n")
			t.Logf("%s %q:\n%s", name, cmd.Args[1:], strings.Join(lines[max(0, len(lines)-12):], "\n"))
		}
	})
	return c
}

// Signal sends a signal. On Windows, which has none, it skips the test.
func (c *Command) Signal(signal os.Signal) {
	c.t.Helper()
	if runtime.GOOS == "windows" {
		c.t.Skip("Windows cannot signal another process")
	}
	noError(c.t, c.Cmd.Process.Signal(signal))
}

// HasExited does not wait.
func (c *Command) HasExited() bool { return IsClosed(c.exited) }

// Until waits for a condition that must come true before the command exits.
func (c *Command) Until(what string, holds func() bool) {
	c.t.Helper()
	if Poll(c.exited, holds) {
		return
	}
	if c.Cmd.Process.Signal(syscall.SIGQUIT) == nil { // a command that hangs prints its stacks
		Poll(nil, c.HasExited)
	}
	c.t.Fatalf("%s: waited in vain until %s", c.Name, what)
}

// First waits for an event of this kind.
func (c *Command) First(kind string) Event {
	c.t.Helper()
	c.Until("a "+kind+" event", func() bool { return len(c.Seen(kind)) > 0 })
	return c.Seen(kind)[0]
}

// UntilLinkIs waits until a link is in one of the states.
func (c *Command) UntilLinkIs(link int, states ...string) {
	c.t.Helper()
	c.Until("a link is "+strings.Join(states, " or "), func() bool {
		changes := slices.DeleteFunc(c.Seen("link"), func(e Event) bool { return e.Index != link })
		return len(changes) > 0 && slices.Contains(states, changes[len(changes)-1].State)
	})
}

// UntilDelivered waits until the command reports this many bytes of progress.
func (c *Command) UntilDelivered(bytes int64) {
	c.t.Helper()
	c.Until("data has arrived", func() bool {
		return slices.ContainsFunc(c.Seen("progress"), func(e Event) bool { return e.Bytes >= bytes })
	})
}

// ExitCode waits for the command to exit.
func (c *Command) ExitCode() int {
	c.t.Helper()
	c.Until("it exits", c.HasExited)
	return c.Cmd.ProcessState.ExitCode()
}

// Succeeds waits for exit code 0, and returns the done event.
func (c *Command) Succeeds() Event {
	c.t.Helper()
	if code, done := c.ExitCode(), c.Seen("done"); code != 0 || len(done) != 1 {
		c.t.Fatalf("%s exited %d with %d done events", c.Name, code, len(done))
	}
	return c.First("done")
}

// Fails waits for an exit code, and one error event that holds the given words.
func (c *Command) Fails(code int, words string) {
	c.t.Helper()
	got, failures := c.ExitCode(), c.Seen("error")
	if got != code || len(failures) != 1 || !strings.Contains(failures[0].Message, words) || len(c.Seen("done")) > 0 {
		c.t.Fatalf("%s exited %d with %+v, want %d and %q", c.Name, got, failures, code, words)
	}
}
