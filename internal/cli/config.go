package cli

import (
	"cmp"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/support/endpoint"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

const (
	keyVariable = "UDM_KEY"
	maxKeyFile  = 4096
)

// config turns the options into transport's settings. madeKey is the zero Key
// unless a listener was given none.
func (o *options) config() (config transport.Config, madeKey transport.Key, err error) {
	config = transport.Config{AllInterfaces: o.allInterfaces, Serve: o.serve, Timeout: o.timeout, State: o.state}
	if err := cmp.Or(o.checkWatchFlags(), o.checkSSHFlags(), o.checkConflictFlags()); err != nil {
		return config, madeKey, err
	}
	if o.usesSSH() {
		o.ssh.links, err = o.viaLinks()
		return config, madeKey, err
	}
	if err := o.checkDirection(); err != nil {
		return config, madeKey, err
	}
	if config.Links, config.Listen, err = o.addresses(); err != nil {
		return config, madeKey, err
	}
	if len(o.mirrors) > 0 {
		config.Mirrors, config.Links = config.Links, nil
	}
	switch variable := os.Getenv(keyVariable); {
	case o.keyFile != "":
		config.Key, err = readKeyFile(o.keyFile)
	case variable != "":
		config.Key, err = parseKey(keyVariable, variable)
	case len(config.Listen) == 0:
		err = fault.Usage.Errorf("no key: paste the command that the listener printed, or give the shared key in %s or --key-file", keyVariable)
	default:
		madeKey = transport.NewKey()
		config.Key = madeKey
	}
	return config, madeKey, err
}

func (o *options) checkConflictFlags() error {
	if o.overwrite && o.keepBoth {
		return fault.Usage.Errorf("--overwrite and --keep-both do not go together: a file that differs is either replaced or kept")
	}
	return nil
}

func (o *options) checkDirection() error {
	dials, dialFlag := len(o.links) > 0, o.side.dialFlag
	if len(o.mirrors) > 0 {
		dials, dialFlag = true, "--mirror"
	}
	switch {
	case len(o.mirrors) > 0 && len(o.links) > 0:
		return fault.Usage.Errorf("--mirror and --from do not go together; give every sender with --mirror, and repeat it for more links to one")
	case dials && len(o.listen) > 0:
		return fault.Usage.Errorf("%s and --listen do not go together: one end dials and the other listens", dialFlag)
	case dials && o.serve:
		return fault.Usage.Errorf("--serve is for the end that listens, and does not go with %s", dialFlag)
	case !dials && o.allInterfaces:
		return fault.Usage.Errorf("--all-interfaces is for the end that dials, and needs %s HOST", dialFlag)
	case !dials && len(o.listen) == 0 && o.side.sending:
		return fault.Usage.Errorf("say where to send with --to HOST or, through ssh, a last operand HOST:DEST; or wait for the receiver with --listen :%s", endpoint.DefaultPort)
	case o.serve && o.isPipe():
		return fault.Usage.Errorf("--serve does not go with - or --exec, because a pipe carries one transfer")
	}
	return nil
}

func (o *options) addresses() (links []transport.Link, listen []string, err error) {
	for _, spec := range slices.Concat(o.links, o.mirrors) {
		link, err := o.parseLink(spec)
		if err != nil {
			return nil, nil, err
		}
		links = append(links, link)
	}
	for _, typed := range o.listen {
		if strings.Contains(typed, ",") {
			return nil, nil, fault.Usage.Errorf("--listen %q: it takes one address and no options; repeat it for more addresses, and give link options at the end that dials", typed)
		}
		address, err := endpoint.ParseLocal(typed)
		if err != nil {
			return nil, nil, fault.Usage.Errorf("--listen %q: %w", typed, err)
		}
		listen = append(listen, address)
	}
	if links == nil && listen == nil {
		listen = []string{":" + endpoint.DefaultPort}
	}
	tellApart(links)
	return links, listen, nil
}

// tellApart names the links that differ from another only by their way out. One whose cap
// is kept by name has the same name whatever other links there are.
func tellApart(links []transport.Link) {
	count := make(map[string]int)
	for _, link := range links {
		count[link.Address]++
	}
	for i, link := range links {
		if link.Name == "" && wayOut(link) != "" && (count[link.Address] > 1 || link.CapPeriod != "") {
			links[i].Name = link.Address + wayOut(link)
		}
	}
}

// wayOut is the ending for the name of a link that has dev= or bind=.
func wayOut(link transport.Link) string {
	if link.Device == "" && !link.Bind.IsValid() {
		return ""
	}
	return "/" + cmp.Or(link.Device, link.Bind.String())
}

func readKeyFile(path string) (transport.Key, error) {
	file, err := os.Open(path)
	if err != nil {
		if _, notKey := transport.ParseKey(path); notKey == nil {
			return transport.Key{}, fault.Usage.Errorf("--key-file takes the name of a file; a key itself goes in %s", keyVariable)
		}
		return transport.Key{}, fault.Usage.Errorf("cannot read the key file: %w", err)
	}
	defer func() { _ = file.Close() }()
	contents, err := io.ReadAll(io.LimitReader(file, maxKeyFile+1))
	switch {
	case err != nil:
		return transport.Key{}, fault.Usage.Errorf("cannot read the key file: %w", err)
	case len(contents) > maxKeyFile:
		return transport.Key{}, fault.Usage.Errorf("%s is too large to be a key file; make one with --new-key", path)
	}
	return parseKey(path, string(contents))
}

func parseKey(origin, text string) (transport.Key, error) {
	key, err := transport.ParseKey(text)
	if err != nil {
		return key, fault.Usage.Errorf("%s: %w", origin, err)
	}
	return key, nil
}
