package cli

import (
	"runtime"
	"strings"

	"github.com/udmtransfer/udm/transport"
)

// An invitation is what a listener tells its user to run at the other end.
type invitation struct {
	side    side
	bound   []string
	madeKey transport.Key
}

func (v invitation) hasKey() bool { return v.madeKey != transport.Key{} }

func (v invitation) lines(command string, pipe bool) []string {
	listening := "listening on " + strings.Join(v.bound, ", ")
	if !v.hasKey() {
		return []string{listening + "; at the other end, with the same key, run:", "  " + command}
	}
	lines := []string{listening + "; at the other end, run:", "  " + command}
	if !pipe {
		lines = append(lines, "this key is new: to resume later, set the same "+keyVariable+" here, or paste the command printed then")
	}
	return lines
}

func (v invitation) command(addresses []string, sh shell) string {
	var words []string
	if v.hasKey() {
		words = append(words, sh.assign(keyVariable, v.madeKey.String()))
	}
	words = append(words, v.side.peerCommand)
	for _, address := range addresses {
		words = append(words, v.side.peerDialFlag, sh.quote(address))
	}
	return strings.TrimSpace(strings.Join(words, " ") + " " + v.side.peerOperand)
}

// A shell is a syntax for commands.
type shell int

const (
	posixShell shell = iota
	powerShell
)

// localShell is the best guess there is at the shell of the other end.
func localShell() shell {
	if runtime.GOOS == "windows" {
		return powerShell
	}
	return posixShell
}

func (sh shell) assign(name, value string) string {
	if sh == powerShell {
		return "$env:" + name + "='" + value + "';"
	}
	return name + "=" + value
}

// quote protects an address: brackets are a pattern to a shell, and a zone is
// the name of an interface, which may hold nearly anything.
func (sh shell) quote(address string) string {
	if strings.Trim(address, "0123456789.:") == "" {
		return address
	}
	apostrophe := `'\''`
	if sh == powerShell {
		apostrophe = "''"
	}
	return "'" + strings.ReplaceAll(address, "'", apostrophe) + "'"
}
