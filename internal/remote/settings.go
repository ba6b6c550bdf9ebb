package remote

import (
	"cmp"
	"context"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Settings are what is known of a login before it is made.
type Settings struct {
	// HostName is the name that ssh connects to, after applying its configuration.
	HostName string
	// BindAddress and BindInterface are set if ssh has been told where to connect from.
	BindAddress   netip.Addr
	BindInterface string

	jumps         int  // the logins that come before this one
	becomesMaster bool // of a shared connection, and stays in the foreground
	shared        bool // it joins a connection that is open already
	avoidsSharing bool // it does not, although it could
	master        int  // the process that holds that connection, if it is known
}

var masterProcess = regexp.MustCompile(`pid=(\d+)`)

// Settings asks ssh how it would log in now. Dropbear cannot say, and would take the question for a login.
func (c *Client) Settings(ctx context.Context) Settings {
	if c.dropbear {
		return c.dropbearSettings()
	}
	// If this fails, as before OpenSSH 6.8, the address in the Reply makes up for the host name.
	said, _ := c.query(ctx, append(c.transferOptions(), "-G", c.destination)...)
	values := make(map[string]string)
	for line := range strings.Lines(said) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		values[name] = value
	}
	s := Settings{HostName: cmp.Or(values["hostname"], c.Host), BindInterface: values["bindinterface"]}
	s.BindAddress, _ = netip.ParseAddr(values["bindaddress"]) // It may be a name, which is then not known.
	if jump := cmp.Or(values["proxyjump"], values["proxycommand"]); jump != "" {
		s.jumps = 1 + strings.Count(values["proxyjump"], ",")
	}
	if values["controlpath"] == "" {
		return s
	}
	s.becomesMaster = values["controlmaster"] != "false" && values["controlpersist"] == "no"
	if said, s.shared = c.query(ctx, "-O", "check", c.destination); s.shared {
		if parts := masterProcess.FindStringSubmatch(said); parts != nil {
			s.master, _ = strconv.Atoi(parts[1])
		}
	}
	return s
}

// Shared reports whether ssh would join a connection that is open already.
func (s Settings) Shared() bool { return s.shared }

// Unshared returns the settings for a login with a connection of its own.
func (s Settings) Unshared() Settings {
	s.avoidsSharing, s.shared, s.becomesMaster = s.shared, false, s.becomesMaster && !s.shared
	return s
}

func (c *Client) dropbearSettings() Settings {
	s := Settings{HostName: c.Host, jumps: strings.Count(c.destination, ",")}
	if at := slices.Index(c.words, "-b"); at > 0 && at+1 < len(c.words) {
		s.BindAddress, _ = netip.ParseAddr(c.words[at+1]) // With a name or a port, it is not known.
	}
	return s
}
