package cli

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

const (
	sshVariable  = "UDM_SSH"
	defaultPorts = "7457-7520"
)

// sshOptions are the arguments of a transfer through ssh.
type sshOptions struct {
	command, folder, ports string
	flags                  remote.Flags
	confine                string
	vias                   []string
	links                  []transport.Link // parsed from vias
	// targets are the operands at the far end. There are none without ssh.
	targets []remote.Target
}

func (s *sshOptions) setPorts(value string) error {
	first, last, isRange := strings.Cut(value, "-")
	if !isRange {
		last = first
	}
	from, errFrom := strconv.ParseUint(first, 10, 16)
	to, errTo := strconv.ParseUint(last, 10, 16)
	if errFrom != nil || errTo != nil || from == 0 || to < from {
		return errors.New("it must be ports from 1 to 65535, the lower first, such as " + defaultPorts)
	}
	s.ports = fmt.Sprintf("%d-%d", from, to)
	return nil
}

func (s *sshOptions) setPort(value string) error {
	if port, err := strconv.ParseUint(value, 10, 16); err != nil || port == 0 {
		return errors.New("-P takes the port of the ssh server, as in scp; progress is shown without it")
	}
	s.flags.Port = value
	return nil
}

func (s *sshOptions) checkOptions() error {
	for _, option := range s.flags.Options {
		if !strings.ContainsAny(option, "= \t") {
			return fault.Usage.Errorf("-o %q: it takes a setting of ssh, such as -o ConnectTimeout=10; a destination is given last, or with --out", option)
		}
	}
	return nil
}

// describeServer identifies the server and the account, as far as the flags choose them. The key counts too,
// because --confine ties it to a folder.
func (s *sshOptions) describeServer() string {
	words := append([]string{s.flags.Port, s.flags.Jump, s.flags.Config}, s.flags.Identities...)
	for _, option := range s.flags.Options {
		if choosesServer.MatchString(option) {
			words = append(words, option)
		}
	}
	return strings.Join(append(slices.DeleteFunc(words, func(word string) bool { return word == "" }), s.targets[0].Login), " ")
}

var choosesServer = regexp.MustCompile(`(?i)^\s*(hostname|port|user|proxyjump|proxycommand|identityfile)\b`)

func (o *options) usesSSH() bool { return len(o.ssh.targets) > 0 }

// takeTarget reports whether an operand lies at the far end, and notes it if so.
func (o *options) takeTarget(operand string) (bool, error) {
	if o.dials() || o.listens() {
		return false, nil
	}
	t, isTarget, err := remote.ParseTarget(operand)
	switch {
	case !isTarget || err != nil:
		return isTarget, err
	case o.usesSSH() && t.Login != o.ssh.targets[0].Login:
		return true, fault.Usage.Errorf("%s and %s are different hosts or users; fetch from one at a time", o.ssh.targets[0].Login, t.Login)
	}
	o.ssh.targets = append(o.ssh.targets, t)
	return true, nil
}

// loginFlags are the flags that only a transfer through ssh has a use for.
var loginFlags = []string{"ssh", "via", "remote-path", "ports", "ssh-port", "ssh-identity", "ssh-jump", "ssh-config", "ssh-option"}

// checkSSHFlags refuses the flags for ssh in a transfer without it, and the other way round.
func (o *options) checkSSHFlags() error {
	flags, why := slices.Concat(loginFlags, o.side.farFlags), "is for a transfer through ssh, to or from HOST:PATH"
	if o.usesSSH() {
		flags, why = []string{"serve", "max-transfers", "key-file", "relay-key-file", "senders"}, "does not go with HOST:PATH: through ssh, udm runs one transfer and makes its own key"
	}
	at := slices.IndexFunc(flags, o.flags.Changed)
	if at < 0 {
		return o.ssh.checkOptions()
	}
	if slices.Contains(o.side.farFlags, flags[at]) {
		why += "; otherwise give it to " + o.side.peerCommand
	}
	return fault.Usage.Errorf("--%s %s", flags[at], why)
}

// viaLinks returns the links of a transfer through ssh. Their address is filled in after the login.
func (o *options) viaLinks() (links []transport.Link, err error) {
	if len(o.ssh.vias) == 0 {
		return make([]transport.Link, 1), nil
	}
	for _, via := range o.ssh.vias {
		link, err := o.parseLink(strings.TrimSuffix("HOST,"+via, ","))
		if err != nil {
			return nil, fault.Usage.Errorf("--via: %w", err)
		} else if link.Relay {
			return nil, fault.Usage.Errorf("--via: a transfer through ssh uses no relay; run udmrecv --relay HOST at one end, and the command that it prints at the other")
		}
		// A cap is counted under the link's name. The default name holds the far end's port, which
		// may differ from one login to the next.
		if link.Cap > 0 && link.Name == "" && (nameSuffix(link) != "" || !o.allInterfaces) {
			link.Name = o.ssh.targets[0].Host + nameSuffix(link)
		}
		links = append(links, link)
	}
	return links, nil
}
