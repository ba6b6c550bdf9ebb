// Package remote starts the other end of a transfer through the user's own ssh. The process that the user
// ran is the near end, and starts a Login. The process that ssh runs is the far end, and has a Near. For each
// transfer they exchange a Request and a Reply, which docs/internals/protocol.md specifies, and then have a Tunnel.
package remote

import (
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/udmtransfer/udm/internal/files/pattern"
	"github.com/udmtransfer/udm/internal/support/endpoint"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Target is an operand of the form [USER@]HOST:PATH.
type Target struct {
	Login string // [USER@]HOST, as ssh takes it
	Host  string
	Path  string
}

// Name returns the name that the path gets when it is fetched, or "" if only the far end knows it.
func (t Target) Name() string {
	trimmed := strings.TrimRight(t.Path, "/")
	name := trimmed[strings.LastIndexByte(trimmed, '/')+1:]
	if name == "." || name == ".." || name == trimmed && strings.HasPrefix(name, "~") {
		return ""
	}
	return name
}

// Asked returns those of the names that a far end has matched which the path's last element does match.
func (t Target) Asked(matched []string) []string {
	matches := pattern.NameMatcher(t.Name())
	return slices.DeleteFunc(slices.Clone(matched), func(name string) bool { return !matches(name) })
}

// ParseTarget reads an operand as scp does. An operand is a target if it has a colon that is not
// its first character and has no slash before it. An IPv6 address must be in brackets. An operand
// that starts with udp:// is this end's side of a live feed, and never a target.
func ParseTarget(operand string) (t Target, isTarget bool, err error) {
	login, path, isTarget := strings.Cut(operand, ":")
	if open := strings.Index(login, "["); open == 0 || open > 0 && login[open-1] == '@' {
		var address string
		address, path, isTarget = strings.Cut(operand[open+1:], "]:")
		login = operand[:open] + address
	}
	if !isTarget || operand[0] == ':' || strings.Contains(login, "/") || filepath.VolumeName(operand) != "" || endpoint.IsUDP(operand) {
		return Target{}, false, nil
	}
	t = Target{Login: login, Host: login[strings.LastIndexByte(login, '@')+1:], Path: path}
	isOdd := func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || strings.ContainsRune("'\"`$\\;&<>|(){},", r)
	}
	switch {
	case strings.HasPrefix(path, "//") && (login == "scp" || login == "ssh" || login == "sftp"):
		err = fault.Usage.Errorf("%q is a URL; write it like user@host:path, and give a port with -P", operand)
	case t.Host == "" || login[0] == '@' || login[0] == '-' || t.Host[0] == '-' || strings.ContainsFunc(t.Host, isOdd) || strings.ContainsFunc(login, unicode.IsControl):
		err = fault.Usage.Errorf("%q is not a valid host for ssh; write it like user@host:path, and a local file with a colon like ./a:b", login)
	}
	return t, true, err
}
