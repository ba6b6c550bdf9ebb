package remote

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/files/pattern"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// The error of a Request may match one of these.
var (
	// ErrDenied says that ssh refused the host's key, that the host refused the user, or that ssh needs an answer.
	ErrDenied = errors.New("the login was denied")
	// ErrNoFarEnd says that the login worked, but that udm did not start.
	ErrNoFarEnd = errors.New("udm did not start")
	// ErrFarEndFailed says that the far end has answered the Request with a failure.
	ErrFarEndFailed = errors.New("the far end has failed")
)

// A LostError says that the connection failed after the far end had started, and before its Reply.
type LostError struct {
	Err error
	// HeardAt is when the far end last showed that it was there.
	HeardAt time.Time
}

func (e *LostError) Error() string { return e.Err.Error() }
func (e *LostError) Unwrap() error { return e.Err }

// denials are the words of OpenSSH and Dropbear for ErrDenied. They exit as they do for a failure of the network.
var denials = []string{
	"Permission denied (", "Too many authentication failures", "Host key verification failed",
	"No auth methods could be used", "Didn't validate host key", "host key mismatch", "Your password has expired",
}

// A matching error keeps its text, and also matches a sentinel.
type matching struct {
	error
	sentinel error
}

func (m matching) Unwrap() []error { return []error{m.error, m.sentinel} }

// explainReply returns the failure that the far end has reported.
func (l *Login) explainReply(reply Reply, r Request) error {
	kind := fault.Reported(reply.Code)
	if reply.Code == uint8(fault.Usage) { // the far end got its settings from this end's user
		kind = fault.Usage
	}
	err := matching{kind.Errorf("on %s: %s", l.client.Host, reply.Message), ErrFarEndFailed}
	switch {
	case reply.PortInUse:
		return matching{err, ErrPortInUse}
	case r.Patterns && reply.Version == 0 && kind == fault.Storage && slices.ContainsFunc(Texts(r.Paths), pattern.HasWildcards):
		return fmt.Errorf("%w; the udm there is too old to match patterns", err)
	}
	return err
}

// explainExit returns the error for an ssh that has exited without a Reply.
func (l *Login) explainExit(seen farOutput) error {
	const wrongUsage = 2
	c, o, stderr := l.client, l.options, l.ssh.stderr.said()
	denial := slices.IndexFunc(stderr, func(line string) bool {
		return slices.ContainsFunc(denials, func(words string) bool { return strings.Contains(line, words) })
	})
	var err error
	switch started := seen.path != "" || l.requests > 1; {
	case seen.missing:
		err = c.explainMissing(o.Program, o.Folder, seen.system)
	case started && l.sshFailed(stderr):
		return l.lost(cause(stderr))
	case l.sshFailed(stderr) && denial >= 0:
		l.reached = true
		return matching{l.loginFailed(stderr[denial]), ErrDenied}
	case l.sshFailed(stderr):
		return l.loginFailed(cause(stderr))
	case started && l.ssh.cmd.ProcessState.ExitCode() == wrongUsage:
		err = fault.Other.Errorf("%q on %s is too old to be started through ssh; update it, or name a newer one's folder with --remote-path", seen.path, c.Host)
	case l.requests > 1:
		return l.lost("udm has stopped there")
	case started:
		err = fault.Other.Errorf("%q on %s did not start%s; check that it runs there, or install udm afresh", seen.path, c.Host, inBrackets(cause(stderr)))
	default: // nologin and the like say why on standard output.
		said := strings.Join(slices.Concat(lastOf(seen.other, 3), lastOf(stderr, 2)), " / ")
		err = fault.Other.Errorf("the login to %s did not run udm%s; it needs an account that may run commands with sh, or a key with --confine", c.Host, inBrackets(said))
	}
	l.reached = true
	return matching{err, ErrNoFarEnd}
}

// sshFailed tells a failure of ssh, or a signal that has ended it, from the exit of the far end's command.
// Dropbear has no exit code of its own, and only says so.
func (l *Login) sshFailed(stderr tail) bool {
	const openSSHFailed = 255
	code := l.ssh.cmd.ProcessState.ExitCode()
	return code == openSSHFailed || code < 0 || l.client.dropbear && slices.ContainsFunc(stderr, func(line string) bool {
		return strings.Contains(line, " exited:") || strings.Contains(line, ": Exited:") || strings.Contains(line, "host key mismatch")
	})
}

func (l *Login) loginFailed(why string) error {
	return fault.Other.Errorf("ssh to %s failed%s; check that `%s` logs in, and give a port or a key with -P or -i", l.client.Host, inBrackets(why), l.client)
}

// explainQuestion returns the error for a question that nobody can answer.
func (l *Login) explainQuestion() error {
	question := strings.Join(lastOf(l.ssh.stderr.said(), 3), " ")
	return matching{fault.Other.Errorf("ssh to %s needs an answer%s; run `%s` at a terminal, and set it up to ask nothing", l.client.Host, inBrackets(question), l.client), ErrDenied}
}

func (l *Login) lost(why string) error {
	return &LostError{fault.Timeout.Errorf("the connection to %s was lost while udm started there%s; run the command again", l.client.Host, inBrackets(why)), l.heardAt}
}

// cause returns the last line. If that line only says that the connection closed, cause includes the line before it.
func cause(stderr tail) string {
	last := strings.Join(lastOf(stderr, 1), "")
	if strings.HasPrefix(last, "Disconnected from") || strings.HasPrefix(last, "Connection closed") {
		return strings.Join(lastOf(stderr, 2), "; ")
	}
	return last
}

func lastOf(lines tail, n int) []string { return lines[max(0, len(lines)-n):] }

func inBrackets(said string) string {
	if said == "" {
		return ""
	}
	return " (" + strings.TrimSuffix(said, ".") + ")"
}
