package cli

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/ui/screen"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// A confinement is a far end with --confine. Its options are those in authorized_keys, and say what a Request may ask for.
type confinement struct{ *options }

// checkConfineFlags refuses every flag that a confined far end would ignore, since its author may rely on it.
func (o *options) checkConfineFlags() (err error) {
	allowed := []string{"overwrite", "keep-both", "delete", "keep-dirlinks", "ports", "timeout", "state"}
	if o.side.sending {
		allowed = []string{"copy-links", "ports", "timeout", "state"}
	}
	o.flags.Visit(func(f *pflag.Flag) {
		if f.Name != "confine" && !slices.Contains(allowed, f.Name) {
			err = fault.Usage.Errorf("--%s does not go with --confine, which takes only --%s", f.Name, strings.Join(allowed, ", --"))
		}
	})
	switch {
	case err != nil:
		return err
	case o.flags.NArg() > 0:
		return fault.Usage.Errorf("unexpected argument %q: --confine takes one folder, and the other end names the paths in it", o.flags.Arg(0))
	case o.keepBoth && o.sync.delete:
		return fault.Usage.Errorf("--delete does not go with --keep-both, because it would delete the numbered files; choose one of the two")
	case screen.IsTerminal(os.Stdin):
		return fault.Usage.Errorf(`--confine is for a line in authorized_keys: restrict,command="%s --confine FOLDER" KEY; the other end then runs %s`, o.side.name, o.side.peerCommand)
	}
	return o.checkConflictFlags()
}

func (c *confinement) wrongDirection() error {
	if c.side.sending {
		return fault.Refused.Errorf("this key can only fetch files; to send, use a key whose command is udmrecv --confine")
	}
	return fault.Refused.Errorf("this key can only deliver files; to fetch, use a key whose command is udmsend --confine")
}

// enter makes the folder the working folder. A key that could write the account's own settings would have a shell after all.
func (c *confinement) enter() (remote.Scope, error) {
	if c.state != "" {
		c.state, _ = filepath.Abs(c.state) // If that fails, the default is used.
	}
	scope, err := remote.Confine(c.ssh.confine)
	if err != nil || c.side.sending {
		return scope, err
	}
	home, _ := os.UserHomeDir() // sshd always sets it.
	program, _ := os.Executable()
	if slices.ContainsFunc([]string{home, filepath.Join(home, ".ssh"), program}, scope.Holds) {
		return scope, fault.Refused.Errorf("the folder of --confine holds the account's home folder, its .ssh or udm itself, so the key could run any command; name a folder that holds only deliveries")
	}
	return scope, nil
}

// admit returns the Request as it is to be run, or refuses it.
func (c *confinement) admit(r remote.Request, config *transport.Config) (remote.Request, error) {
	var needed string
	switch receives := !c.side.sending; {
	case r.Datagrams:
		return r, fault.Refused.Errorf("this key is confined to a folder, and cannot carry a feed of datagrams; use another key")
	case receives && r.Delete && !c.sync.delete:
		needed = "--delete"
	case r.Overwrite && !c.overwrite && !c.sync.delete:
		needed = "--overwrite"
	case r.KeepDirlinks && !c.sync.keepDirlinks:
		needed = "--keep-dirlinks"
	case r.CopyLinks && !c.source.CopyLinks:
		needed = "--copy-links"
	}
	if needed != "" {
		return r, fault.Refused.Errorf("this key may not use %s; leave it out, or add it after --confine in the key's line in authorized_keys", needed)
	}
	r.KeepBoth, r.Ports = r.KeepBoth || c.keepBoth, cmp.Or(c.ssh.ports, defaultPorts)
	if c.timeout > 0 {
		r.Timeout = min(cmp.Or(r.Timeout, wiring.DefaultTimeout), c.timeout)
	}
	config.State, wiring.Of(config).Confined = c.state, true
	return r, nil
}
