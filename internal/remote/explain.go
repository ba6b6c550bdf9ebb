package remote

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"sync"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// ErrDenied is matched by the error from Start if ssh refused the host's key, or the host refused the user.
var ErrDenied = errors.New("the login was denied")

// denials are OpenSSH's words for ErrDenied. Its exit code is the same as for a failure of the network.
var denials = []string{"Permission denied (", "Too many authentication failures", "Host key verification failed"}

// A matching error keeps its text, and also matches a sentinel.
type matching struct {
	error
	sentinel error
}

func (m matching) Unwrap() []error { return []error{m.error, m.sentinel} }

// A loginOutput is what the standard output of ssh has shown about the far end's command.
type loginOutput struct {
	missing bool   // the command was not found
	path    string // where the command was found
	reply   *Reply
}

// watchOutput reads ssh's output up to the Reply, or to its end. It calls found when the output
// says that the far end's command exists.
func watchOutput(out *bufio.Reader, found func()) (seen loginOutput) {
	for seen.reply == nil {
		line, err := readLine(out)
		if err != nil {
			break
		}
		if path, ok := strings.CutPrefix(line, markFound); ok {
			seen.path = path
			found()
		}
		if encoded, ok := strings.CutPrefix(line, markReply); ok {
			seen.reply = new(Reply)
			if json.Unmarshal([]byte(encoded), seen.reply) != nil {
				seen.reply = &Reply{Code: uint8(fault.Other), Message: "udm's answer through ssh is garbled; stop the login scripts there from printing in the background"}
			}
		}
		seen.missing = seen.missing || line == markMissing
	}
	return seen
}

// explain returns the error for a far end that is not listening, given ssh's exit code and the
// last line of its standard error.
func (s loginOutput) explain(o Options, exitCode int, said string) error {
	const sshFailed, wrongUsage = 255, 2
	if said != "" {
		said = " (" + said + ")"
	}
	switch {
	case s.reply != nil:
		kind := fault.Reported(s.reply.Code)
		if s.reply.Code == uint8(fault.Usage) { // the far end got its settings from this end's user
			kind = fault.Usage
		}
		err := kind.Errorf("on %s: %s", o.Host, s.reply.Message)
		if s.reply.PortInUse {
			return matching{err, ErrPortInUse}
		}
		return err
	case s.missing && o.Folder != "":
		return fault.Other.Errorf("there is no %s in %q on %s; install udm there, or correct --remote-path", o.Program, o.Folder, o.Host)
	case s.missing:
		return fault.Other.Errorf("%s is not found on %s; install udm there, as in ~/.local/bin, or name its folder with --remote-path", o.Program, o.Host)
	case exitCode == sshFailed:
		err := fault.Other.Errorf("ssh to %s failed%s; check that `ssh %s` logs in, and give its options with --ssh", o.Host, said, o.Login)
		if slices.ContainsFunc(denials, func(words string) bool { return strings.Contains(said, words) }) {
			return matching{err, ErrDenied}
		}
		return err
	case s.path != "" && exitCode == wrongUsage:
		return fault.Other.Errorf("%q on %s is too old to be started through ssh; update it, or name a newer one's folder with --remote-path", s.path, o.Host)
	case s.path != "":
		return fault.Other.Errorf("%q on %s did not start%s; check that it runs there, or install udm afresh", s.path, o.Host, said)
	}
	return fault.Other.Errorf("the login to %s did not run udm%s; it needs an account that may run commands with sh", o.Host, said)
}

// A stderrTail receives ssh's standard error. It passes each line to onLine, and keeps the last few.
type stderrTail struct {
	mu      sync.Mutex
	onLine  func(line string)
	partial []byte
	lines   []string
}

func (t *stderrTail) Write(p []byte) (int, error) {
	const maxBytes, maxLines = 500, 2
	t.mu.Lock()
	defer t.mu.Unlock()
	for part := range bytes.Lines(p) {
		t.partial = append(t.partial, part[:min(len(part), maxBytes-len(t.partial))]...)
		if part[len(part)-1] != '\n' {
			break
		}
		if line := strings.TrimSpace(string(t.partial)); line != "" {
			t.lines = append(t.lines[max(0, len(t.lines)+1-maxLines):], line)
			if t.onLine != nil {
				t.onLine(line)
			}
		}
		t.partial = t.partial[:0]
	}
	return len(p), nil
}

func (t *stderrTail) mute() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.onLine = nil
}

// last returns the last line. If that line only says that the connection closed, last includes the
// line before it, which has the cause.
func (t *stderrTail) last() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	if rest := strings.TrimSpace(string(t.partial)); rest != "" || len(t.lines) == 0 {
		return rest
	}
	last := t.lines[len(t.lines)-1]
	if strings.HasPrefix(last, "Disconnected from") || strings.HasPrefix(last, "Connection closed") {
		last = strings.Join(t.lines, "; ")
	}
	return strings.TrimSuffix(last, ".")
}
