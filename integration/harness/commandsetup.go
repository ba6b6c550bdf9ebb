package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// A CommandSetup is a Setup whose ends are udmsend and udmrecv. Its fields hold for the
// commands that are started next.
type CommandSetup struct {
	*Setup[*Command]
	SendArgs, ReceiveArgs []string
	// These, if set, may change a command before it starts.
	AdjustSender, AdjustReceiver func(*exec.Cmd)
}

// NewCommandSetup returns a CommandSetup with nothing to send yet. The package's
// TestMain must be [Main].
func NewCommandSetup(t *testing.T, download bool) *CommandSetup {
	s := &CommandSetup{Setup: NewSetup[*Command](t, download)}
	s.ReceiveArgs = []string{"--out", s.To}
	return s
}

// Start starts udmsend or udmrecv, with these arguments before those of the CommandSetup.
func (s *CommandSetup) Start(sending bool, args ...string) *Command {
	s.T.Helper()
	name, more, adjust, end := "udmrecv", s.ReceiveArgs, s.AdjustReceiver, &s.Receiver
	if sending {
		name, more, adjust, end = "udmsend", s.SendArgs, s.AdjustSender, &s.Sender
	}
	cmd := exec.Command(filepath.Join(Commands(s.T), name), slices.Concat([]string{"--json", "--quiet"}, args, more)...)
	cmd.Env = append(os.Environ(), "UDM_KEY="+s.Key.String(), "GORACE=atexit_sleep_ms=0")
	if adjust != nil {
		adjust(cmd)
	}
	*end = StartCommand(s.T, name, cmd)
	return *end
}

// Listen starts a listener at Address, and then sets Address to the port that it got.
// A listener that is started again thus takes the place of the last one.
func (s *CommandSetup) Listen(args ...string) {
	s.T.Helper()
	for deadline := time.Now().Add(HangLimit); ; time.Sleep(100 * time.Millisecond) {
		c := s.Start(s.Download, append(args, "--listen", s.Address)...)
		c.Until("it listens", func() bool { return len(c.Seen("listening"))+len(c.Seen("error")) > 0 })
		// The system may have lent the port to another test meanwhile.
		if failures := c.Seen("error"); len(failures) == 0 || !strings.Contains(failures[0].Message, "in use") || time.Now().After(deadline) {
			s.Listener, s.Address = c, c.First("listening").Addresses[0]
			return
		}
	}
}

// Dial starts a dialler with a link through each relay.
func (s *CommandSetup) Dial(args ...string) *Command {
	s.T.Helper()
	flag := "--to"
	if s.Download {
		flag = "--from"
	}
	for _, relay := range s.Relays {
		args = append(args, flag, relay.Addr())
	}
	s.Dialler = s.Start(!s.Download, args...)
	return s.Dialler
}

// Connect starts both ends, at a new address and with new links.
func (s *CommandSetup) Connect(links int, args ...string) {
	s.T.Helper()
	s.Address = AnyPort
	s.Listen(args...)
	s.NewLinks(links)
	s.Dial(args...)
}

// Restart starts an end that has exited again.
func (s *CommandSetup) Restart(c *Command) {
	s.T.Helper()
	if c == s.Listener {
		s.Listen()
	} else {
		s.Dial()
	}
}

// Succeeds waits for both ends, compares the folders, and returns the done events.
func (s *CommandSetup) Succeeds() (sent, received Event) {
	s.T.Helper()
	sent, received = s.Sender.Succeeds(), s.Receiver.Succeeds()
	if sent.Bytes != sent.TotalBytes || sent.Bytes != received.Bytes || sent.ResumedBytes != received.ResumedBytes {
		s.T.Errorf("the sender says %+v and the receiver %+v", sent, received)
	}
	s.CheckSame()
	return sent, received
}
