package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/ui/screen"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

const (
	sshVariable  = "UDM_SSH"
	defaultPorts = "7457-7520"
	// loginTime is how long sshd gives a person to log in. It is also the default of --timeout.
	loginTime = 2 * time.Minute
)

// sshOptions are the arguments of a transfer through ssh.
type sshOptions struct {
	command, folder, ports string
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

func (o *options) usesSSH() bool { return len(o.ssh.targets) > 0 }

// takeTarget reports whether an operand lies at the far end, and notes it if so.
func (o *options) takeTarget(operand string) (bool, error) {
	if len(o.links)+len(o.mirrors)+len(o.listen) > 0 {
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

// checkSSHFlags refuses the flags for ssh in a transfer without it, and the other way round.
func (o *options) checkSSHFlags() error {
	flags, why := append([]string{"ssh", "via", "remote-path", "ports"}, o.side.farFlags...), "is for a transfer through ssh, to or from HOST:PATH"
	if o.usesSSH() {
		flags, why = []string{"serve", "max-transfers", "key-file", "senders"}, "does not go with HOST:PATH: through ssh, udm runs one transfer and makes its own key"
	}
	at := slices.IndexFunc(flags, o.flags.Changed)
	if at < 0 {
		return nil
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
		}
		// Such a cap is recorded under the link's name. The default name holds the far end's
		// port, which may differ from one transfer to the next.
		if kept := link.CapPeriod != "" || (o.watch || o.isDatagramFeed()) && link.Cap > 0; kept && link.Name == "" && (nameSuffix(link) != "" || !o.allInterfaces) {
			link.Name = o.ssh.targets[0].Host + nameSuffix(link)
		}
		links = append(links, link)
	}
	return links, nil
}

// checkCaps fails if every link has used up its cap. That spares the ssh login, whose bytes no cap counts.
func checkCaps(config transport.Config, links []transport.Link) error {
	periodic := slices.ContainsFunc(links, func(l transport.Link) bool { return l.CapPeriod != "" })
	caps, err := quota.Open(wiring.Of(&config).Accounts, config.State, periodic, func(error) {}) // the transfer warns of the same
	if err != nil {
		return err
	}
	for _, l := range links {
		if l.Cap == 0 || !caps.Spent(time.Now(), quota.Cap{Name: l.Name, Bytes: l.Cap, Period: quota.Period(l.CapPeriod)}) {
			return nil
		}
	}
	return fault.Timeout.Errorf("every link has used up its cap; raise cap=, add a link, or wait for the cap's next day or month")
}

// throughSSH returns a transfer that starts the far end first.
func (o *options) throughSSH(out *output, transfer transferFunc) transferFunc {
	return func(ctx context.Context, config transport.Config) (transport.Status, error) {
		links := slices.Clone(o.ssh.links)
		if err := checkCaps(config, links); err != nil {
			return transport.Status{}, err
		}
		config.Key = transport.NewKey()
		for _, t := range o.ssh.targets {
			if !o.source.Contents { // Only the far end knows what its folder holds.
				config.Expect = append(config.Expect, t.Name())
			}
		}
		if o.isDatagramFeed() {
			config.Expect = []string{feedName}
			out.display.Clear() // of the login before
		}
		far, err := remote.Start(ctx, o.farOptions(config, out))
		if err != nil {
			return transport.Status{}, err
		}
		defer func() { _ = far.Close() }()
		out.begin(config, transport.Key{}) // a live view would have erased ssh's prompts
		for _, warning := range far.Warnings {
			config.OnEvent(transport.Event{Kind: transport.EventWarning, Err: fmt.Errorf("on %s: %s", o.ssh.targets[0].Host, warning)})
		}
		config.Tunnel, config.Links = far, linksTo(far, links)
		config.AllInterfaces = config.AllInterfaces && len(config.Links) > 0
		return transfer(ctx, config)
	}
}

func (o *options) farOptions(config transport.Config, out *output) remote.Options {
	far := remote.Options{
		Target: o.ssh.targets[0], SSH: cmp.Or(o.ssh.command, os.Getenv(sshVariable), "ssh"),
		Folder: o.ssh.folder, Program: o.side.peerCommand, LoginTimeout: cmp.Or(config.Timeout, loginTime),
		Request: remote.Request{Key: config.Key.String(), Timeout: config.Timeout, Ports: cmp.Or(o.ssh.ports, defaultPorts)},
	}
	for _, t := range o.ssh.targets {
		far.Request.Paths = append(far.Request.Paths, []byte(t.Path))
	}
	if far.Request.Delete = o.sync.delete; o.side.sending {
		far.Request.Overwrite, far.Request.KeepBoth = o.overwrite, o.keepBoth
		far.Request.KeepDirlinks, far.Request.MakeFolder = o.sync.keepDirlinks, o.source.Contents
	}
	if o.watch || o.side.sending && o.source.Contents {
		// DEST must be a folder from the start. Otherwise the first transfer would create it
		// as the copy, and the second would put another copy inside it.
		if dest := o.ssh.targets[0].Path; dest != "" && !strings.HasSuffix(dest, "/") {
			far.Request.Paths[0] = []byte(dest + "/")
		}
	} else if o.side.sending {
		far.Request.OneFolder = isOneFolder(o.source.Paths)
	} else {
		far.Request.Exclude, far.Request.KeepGoing = remote.Bytes(o.source.Exclude), o.source.KeepGoing
		far.Request.Contents, far.Request.CopyLinks = o.source.Contents, o.source.CopyLinks
		far.Request.Latency, far.Request.OverheadPercent = o.source.Latency, o.source.OverheadPercent
	}
	if o.isDatagramFeed() {
		// A login that began during an outage may hang long after it, so it is soon given up for a new one.
		far.Request.Datagrams, far.LoginTimeout = true, min(cmp.Or(o.timeout, loginTime), 2*feedTimeout)
	}
	// At a terminal, a person may need to read what ssh says, and to answer its questions.
	attended := screen.IsTerminal(os.Stderr)
	if attended || screen.IsTerminal(os.Stdin) {
		far.LoginTimeout = max(far.LoginTimeout, loginTime)
	}
	if config.Logger != nil {
		far.OnStderr = func(line string) { config.Logger.Info("ssh", "said", line) }
	} else if attended && !o.quiet {
		far.OnStderr = out.print
	}
	return far
}

func isOneFolder(paths []string) bool {
	if len(paths) != 1 {
		return false
	}
	info, err := os.Stat(paths[0])
	return err == nil && info.IsDir()
}

// linksTo gives each link two addresses for the far end: the host name that ssh dialled, and
// the address at which the server saw the connection arrive. The second is needed when only
// a jump host can resolve the first.
func linksTo(far *remote.Far, links []transport.Link) []transport.Link {
	if far.Port == 0 {
		return nil
	}
	for i := range links {
		links[i].Address = net.JoinHostPort(far.HostName, strconv.Itoa(far.Port))
		if seen, err := netip.ParseAddr(far.Address); err == nil && seen.Unmap().IsGlobalUnicast() {
			links[i].Also = seen
		}
	}
	disambiguateNames(links)
	return links
}
