package remote

import (
	"bufio"
	"bytes"
	"encoding/json"
	"strings"
	"sync"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// A sighting is what a login's output has shown of the far end.
type sighting struct {
	missing bool
	path    string // of its command
	reply   *Reply
}

// watchOutput reads up to the Reply, or the end. It calls found once the command has been.
func watchOutput(out *bufio.Reader, found func()) (seen sighting) {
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
				seen.reply = &Reply{Code: uint8(fault.Other), Message: "its answer is garbled; keep its login from printing in the background"}
			}
		}
		seen.missing = seen.missing || line == markMissing
	}
	return seen
}

// explain says why the far end does not listen, given ssh's exit code and last words.
func (s sighting) explain(o Options, exitCode int, said string) error {
	const sshFailed, wrongUsage = 255, 2
	if said != "" {
		said = " (" + said + ")"
	}
	switch {
	case s.reply != nil:
		kind := fault.Reported(s.reply.Code)
		if s.reply.Code == uint8(fault.Usage) { // these settings are this end's
			kind = fault.Usage
		}
		return kind.Errorf("on %s: %s", o.Host, s.reply.Message)
	case s.missing && o.Folder != "":
		return fault.Other.Errorf("there is no %s in %q on %s; install udm there, or correct --remote-path", o.Program, o.Folder, o.Host)
	case s.missing:
		return fault.Other.Errorf("%s is not found on %s; install udm there, as in ~/.local/bin, or name its folder with --remote-path", o.Program, o.Host)
	case exitCode == sshFailed:
		return fault.Other.Errorf("ssh to %s failed%s; check that `ssh %s` logs in, and give its options with --ssh", o.Host, said, o.Login)
	case s.path != "" && exitCode == wrongUsage:
		return fault.Other.Errorf("%q on %s is too old to be started through ssh; update it, or name a newer one's folder with --remote-path", s.path, o.Host)
	case s.path != "":
		return fault.Other.Errorf("%q on %s did not start%s; check that it runs there, or install udm afresh", s.path, o.Host, said)
	}
	return fault.Other.Errorf("the login to %s did not run udm%s; it needs an account that may run commands with sh", o.Host, said)
}

// A transcript takes ssh's standard error, and keeps the last lines.
type transcript struct {
	mu      sync.Mutex
	said    func(line string)
	partial []byte
	lines   []string
}

func (t *transcript) Write(p []byte) (int, error) {
	const mostBytes, mostLines = 500, 2
	t.mu.Lock()
	defer t.mu.Unlock()
	for part := range bytes.Lines(p) {
		t.partial = append(t.partial, part[:min(len(part), mostBytes-len(t.partial))]...)
		if part[len(part)-1] != '\n' {
			break
		}
		if line := strings.TrimSpace(string(t.partial)); line != "" {
			t.lines = append(t.lines[max(0, len(t.lines)+1-mostLines):], line)
			if t.said != nil {
				t.said(line)
			}
		}
		t.partial = t.partial[:0]
	}
	return len(p), nil
}

func (t *transcript) mute() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.said = nil
}

// last returns the last line. Where that only says that the connection is over, the one
// before it has the cause.
func (t *transcript) last() string {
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
