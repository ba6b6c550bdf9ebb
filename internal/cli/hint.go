package cli

import (
	"fmt"
	"runtime"
	"strings"

	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/transport"
)

// A connectHint is what a listener tells its user to run at the other end.
type connectHint struct {
	side         side
	bound        []string
	relays       []string // as links
	generatedKey transport.Key
	senders      *senders.File // nil without --senders
}

func (h connectHint) hasKey() bool { return h.generatedKey != transport.Key{} }

// laterUseOfKey says why a listener may need its key again. It is "" for a pipe, which cannot resume.
func (o *options) laterUseOfKey() string {
	switch {
	case o.isDatagramFeed():
		return "restart the feed"
	case o.isPipe():
		return ""
	}
	return "resume"
}

func (h connectHint) lines(command, laterUse string) []string {
	var places []string
	if len(h.bound) > 0 {
		places = append(places, "on "+strings.Join(h.bound, ", "))
	}
	for _, link := range h.relays {
		places = append(places, "at the relay "+strings.TrimSuffix(link, relayOption))
	}
	listening := "listening " + strings.Join(places, " and ")
	if h.senders != nil {
		return []string{fmt.Sprintf("%s; senders listed: %d; on each, with its own key, run:", listening, len(h.senders.Current().All())), "  " + command}
	}
	if !h.hasKey() {
		return []string{listening + "; at the other end, with the same key, run:", "  " + command}
	}
	lines := []string{listening + "; at the other end, run:", "  " + command}
	if laterUse != "" {
		lines = append(lines, "this key is new: to "+laterUse+" later, start this end with the same "+keyVariable+", or use the new command that it then prints")
	}
	return lines
}

func (h connectHint) command(addresses []string, sh shell) string {
	var words []string
	if h.hasKey() {
		words = append(words, sh.assign(keyVariable, h.generatedKey.String()))
	}
	words = append(words, h.side.peerCommand)
	for _, address := range addresses {
		words = append(words, h.side.peerDialFlag, sh.quote(address))
	}
	return strings.TrimSpace(strings.Join(words, " ") + " " + h.side.peerOperand)
}

// A shell is a syntax for commands.
type shell int

const (
	posixShell shell = iota
	powerShell
)

// localShell returns this machine's shell, as the best guess at that of the other end.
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

// quote protects a link: brackets are a pattern to a shell, a comma makes a list in PowerShell,
// and a zone is the name of an interface, which may hold nearly anything.
func (sh shell) quote(address string) string {
	if plain := strings.Trim(strings.ToLower(address), "abcdefghijklmnopqrstuvwxyz0123456789.:-_,") == ""; plain && (sh == posixShell || !strings.Contains(address, ",")) {
		return address
	}
	apostrophe := `'\''`
	if sh == powerShell {
		apostrophe = "''"
	}
	return "'" + strings.ReplaceAll(address, "'", apostrophe) + "'"
}
